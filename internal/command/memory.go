package command

import "cmp"

func memoryCommands() []Spec {
	return []Spec{
		{"memory", -2, 0, nil, nil, "", "Looks into memory use."},
		{"memory|usage", -3, ReadOnly, keyAt(2, "RO"), memoryUsage, "key [SAMPLES count]", "Returns the bytes that a key takes. It needs no samples."},
	}
}

func memoryUsage(c *Call) error {
	for args := c.Args[3:]; len(args) > 0; args = args[2:] {
		if len(args) < 2 || !Is(args[0], "samples") {
			return ErrSyntax
		}
		if n, err := ParseInt(args[1]); err != nil || n < 0 {
			return cmp.Or[error](err, ErrSyntax)
		}
	}
	k := c.DB.Glance(c.Args[2])
	if !k.Exists() {
		return c.Null()
	}
	return c.Integer(k.Size())
}
