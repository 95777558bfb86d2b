package backlog

import "github.com/knell-broker/knell/internal/storage/record"

// Undelivered returns commits that hold every undelivered event, and perhaps a few
// before them. They must not be changed. The store must not be an [Archive].
func (b *Backlog) Undelivered() []record.Commit {
	b.mu.Lock()
	defer b.mu.Unlock()
	var commits []record.Commit
	for _, s := range b.spans[b.find(b.state.Delivered+1):] {
		commits = append(commits, record.Commit{LastEvent: s.last, Count: int(s.last - s.first + 1), Events: s.events})
	}
	return commits
}
