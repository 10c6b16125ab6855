package plantfile

// MaxSize is the size of the largest plant file, in bytes.
const MaxSize = 64 << 20

const (
	// maxValues bounds the values and cells, after aliases and templates are expanded.
	maxValues = 4_000_000
	// cellsPerValue cells of a sheet count as one value.
	cellsPerValue = 2
	maxTitleRows  = 100
	maxDepth      = 32
	maxProblems   = 1000
)
