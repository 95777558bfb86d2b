package collection

import "encoding/binary"

// A stream's edit has its numbers in Data, as varints, and then any bytes.

func numbers(rest []byte, values ...uint64) []byte {
	data := make([]byte, 0, 8*len(values)+len(rest))
	for _, v := range values {
		data = binary.AppendUvarint(data, v)
	}
	return append(data, rest...)
}

// AddEntry returns the edit that appends an entry.
func AddEntry(e Entry) Edit {
	return Edit{Op: addEntry, Name: e.Fields, Data: numbers(nil, e.ID.Ms, e.ID.Seq)}
}

// DeleteEntry returns the edit that deletes an entry, if it is there.
func DeleteEntry(id ID) Edit { return Edit{Op: deleteEntry, Data: numbers(nil, id.Ms, id.Seq)} }

// TrimEntries returns the edit that drops the oldest n entries.
func TrimEntries(n int) Edit { return Edit{Op: trimEntries, N: int64(n)} }

// SetCounters returns the edit that sets a stream's counters.
func SetCounters(c Counters) Edit {
	return Edit{Op: setCounters, Data: numbers(nil, c.Last.Ms, c.Last.Seq, c.MaxDeleted.Ms, c.MaxDeleted.Seq), N: c.Added}
}

// SetGroup returns the edit that creates a group or moves it.
func SetGroup(group []byte, last ID, read int64) Edit {
	return Edit{Op: setGroup, Name: group, Data: numbers(nil, last.Ms, last.Seq), N: read}
}

// DeleteGroup returns the edit that deletes a group.
func DeleteGroup(group []byte) Edit { return Edit{Op: deleteGroup, Name: group} }

// SetConsumer returns the edit that creates a consumer or sets its times.
func SetConsumer(group, consumer []byte, seen, active int64) Edit {
	return Edit{Op: setConsumer, Name: group, Data: numbers(consumer, uint64(seen)), N: active}
}

// DeleteConsumer returns the edit that deletes a consumer and its pending entries.
func DeleteConsumer(group, consumer []byte) Edit {
	return Edit{Op: deleteConsumer, Name: group, Data: consumer}
}

// SetPending returns the edit that makes an entry pending for a consumer.
func SetPending(group []byte, p Pending) Edit {
	return Edit{Op: setPending, Name: group, Data: numbers([]byte(p.Consumer), p.ID.Ms, p.ID.Seq, uint64(p.Time)), N: p.Deliveries}
}

// DeletePending returns the edit that acknowledges an entry, if it is pending.
func DeletePending(group []byte, id ID) Edit {
	return Edit{Op: deletePending, Name: group, Data: numbers(nil, id.Ms, id.Seq)}
}

var numbersIn = map[Op]int{addEntry: 2, deleteEntry: 2, setCounters: 4, setGroup: 2, setConsumer: 1, setPending: 3, deletePending: 2}

// Apply implements [Object].
func (s *Stream) Apply(e Edit) (Outcome, error) {
	var v [4]uint64
	for i := range numbersIn[e.Op] {
		var n int
		v[i], n = binary.Uvarint(e.Data)
		if n <= 0 {
			return Unchanged, ErrEdit
		}
		e.Data = e.Data[n:]
	}
	switch id := (ID{v[0], v[1]}); {
	case e.Op == addEntry:
		return Changed, s.add(id, e.Name)
	case e.Op == deleteEntry:
		_, ok := s.Get(id)
		if ok {
			s.removeAt(s.Before(id))
			if s.MaxDeleted.Less(id) {
				s.MaxDeleted = id
			}
		}
		return changedIf(ok), nil
	case e.Op == trimEntries && 0 <= e.N && e.N <= int64(s.Len()):
		s.trim(int(e.N))
		return changedIf(e.N > 0), nil
	case e.Op == setCounters && (s.Len() == 0 || !id.Less(s.At(s.Len()-1).ID)):
		s.Counters = Counters{Last: id, MaxDeleted: ID{v[2], v[3]}, Added: e.N}
		return Changed, nil
	}

	g := s.Group(e.Name)
	switch {
	case g != nil:
		s.bytes -= g.size()
	case e.Op != setGroup:
		return Unchanged, ErrEdit
	default:
		if s.groups == nil {
			s.groups = map[string]*Group{}
		}
		g = &Group{Name: string(e.Name), consumers: map[string]*Consumer{}}
		s.groups[g.Name] = g
	}
	if e.Op == deleteGroup {
		delete(s.groups, g.Name)
		return Changed, nil
	}
	defer func() { s.bytes += g.size() }()
	return g.apply(e, v)
}

func (g *Group) apply(e Edit, v [4]uint64) (Outcome, error) {
	switch id, c := (ID{v[0], v[1]}), g.Consumer(e.Data); {
	case e.Op == setGroup:
		g.Last, g.Read = id, e.N
	case e.Op == deletePending:
		return changedIf(g.remove(id)), nil
	case e.Op == setConsumer && c == nil:
		g.consumers[string(e.Data)] = &Consumer{Name: string(e.Data), Seen: int64(v[0]), Active: e.N}
		return Added, nil
	case e.Op == setConsumer:
		c.Seen, c.Active = int64(v[0]), e.N
	case e.Op == deleteConsumer && c != nil:
		g.removeConsumer(c)
	case e.Op == setPending && c != nil:
		g.put(Pending{ID: id, Time: int64(v[2]), Deliveries: e.N}, c)
	default:
		return Unchanged, ErrEdit
	}
	return Changed, nil
}
