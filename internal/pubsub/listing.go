package pubsub

// Listing goes through the channels or patterns that have a subscriber, a few at
// a time. Subscriptions may change in between. It gives every name that is there
// throughout, and no name twice.
type Listing struct{ next *topic }

// List begins a listing.
func (h *Hub) List(kind Kind) *Listing { return &Listing{h.newest[kind]} }

// Next returns up to n more names, and reports whether they are the last.
func (l *Listing) Next(n int) (names []string, done bool) {
	for ; n > 0 && l.next != nil; n, l.next = n-1, l.next.older {
		if len(l.next.subscribers) > 0 {
			names = append(names, l.next.name)
		}
	}
	return names, l.next == nil
}
