package bridge

import "time"

// WindowSize is the most messages that may be in flight.
const WindowSize = windowSize

// Hurry shortens the bridge's waits.
func (o *Options) Hurry(stall, idle time.Duration) {
	o.timing = timing{stall: stall, idle: idle, backoff: 50 * time.Millisecond, watch: idle, restore: time.Millisecond}
}

// AwaitRestores sets the silence that shows that a stream is not being restored.
func (o *Options) AwaitRestores(silence time.Duration) { o.timing.restore = silence }
