package keyspace

// A note is a short text that the server keeps with the data: it is recorded,
// replicated and put in snapshots as keys are, but no client can see or flush it.
// In effects and snapshot items it is a string in EventsDB.

// Note returns the note with a name, if there is one.
func (ks *Keyspace) Note(name string) (text string, ok bool) {
	k := ks.events.findHere([]byte(name))
	return string(k.Bytes()), k.Exists()
}

// SetNote stores a note, unless it has that text already.
func (ks *Keyspace) SetNote(name, text string) {
	k := ks.events.findHere([]byte(name))
	if !k.Exists() || string(k.Bytes()) != text {
		k.Set([]byte(text), 0)
	}
}

func (e *Effect) isNote() bool { return e.DB == EventsDB && e.Op == OpSet }
