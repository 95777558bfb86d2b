package vfs

// Identity returns a text that a file keeps when it is renamed or the machine
// restarts, and that a copy of it does not have. It returns "" where the system
// offers nothing of the kind. A snapshot of the whole disk keeps identities.
func Identity(dir Dir, name string) string { return identify(dir.Path(name)) }
