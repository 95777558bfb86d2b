// Package backlog keeps the feed's events until every reader has delivered them,
// and for some minutes after that.
//
// # Terms
//
// An event's number counts from the first event that the data set ever had. It
// never changes, and consumers never see it.
//
// A history is a run of consecutive events that share a random ID. A new history
// begins whenever the next ids may have been used already, as after a backup was
// restored. Its base is the number before its first event.
//
// An event's seq counts from the start of its history, so it is the number less
// the base. The history's ID and the seq together are the id that consumers see.
//
// A reader takes the events somewhere, as the bridge takes them to NATS. It has a
// name and a stored [Position]: the history that it is in, and how far it has
// delivered it. The methods of a [Reader] speak of seqs in that history, and the
// methods of a [Backlog] speak of numbers.
//
// # Readers
//
// Readers do not wait for one another, and all of them pass through the same
// histories in the same order. The slowest decides what is kept. When more than
// the limit waits for it, the backlog either drops the oldest events or reports
// that it is full. A reader is given a gap in place of the events that it missed.
//
// A reader that is stored but not open cannot catch up, so it never makes the
// backlog full. It keeps its events until new ones push them over the limit.
// [Backlog.Readers] shows it, and [Backlog.Remove] forgets it.
//
// # Storage and concurrency
//
// With an [Archive] only the newest events stay in memory, so an outage costs disk.
//
// A Backlog and its readers are safe for concurrent use, with at most one
// goroutine in each reader's Read.
package backlog
