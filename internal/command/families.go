package command

// Family is the commands of one file.
type Family struct {
	Group    string // in COMMAND DOCS
	Category string // in ACLs, if it has one of its own
	Specs    []Spec
}

// Families returns the data commands. A new file of them needs a line here.
func Families() []Family {
	return []Family{
		{"string", "string", stringCommands()},
		{"string", "string", counterCommands()},
		{"hash", "hash", hashCommands()},
		{"hash", "hash", fieldDeadlineCommands()},
		{"list", "list", listCommands()},
		{"list", "list", listPopCommands()},
		{"set", "set", setCommands()},
		{"sorted-set", "sortedset", sortedSetCommands()},
		{"sorted-set", "sortedset", sortedRangeCommands()},
		{"sorted-set", "sortedset", sortedPopCommands()},
		{"sorted-set", "sortedset", sortedAlgebraCommands()},
		{"stream", "stream", streamCommands()},
		{"stream", "stream", streamReadCommands()},
		{"stream", "stream", groupCommands()},
		{"stream", "stream", pendingCommands()},
		{"stream", "stream", streamInfoCommands()},
		{"generic", "keyspace", keyCommands()},
		{"generic", "keyspace", dumpCommands()},
		{"generic", "keyspace", expireCommands()},
		{"generic", "keyspace", scanCommands()},
		{"server", "keyspace", databaseCommands()},
		{"server", "", memoryCommands()},
	}
}
