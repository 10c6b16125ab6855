package plantfile

// raw is a value as the file spells it.
type raw struct {
	text string
}
