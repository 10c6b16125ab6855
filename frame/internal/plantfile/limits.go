package plantfile

// MaxSize is the size of the largest plant file, in bytes.
const MaxSize = 64 << 20

const (
	// maxUnpackedSize bounds the parts of a workbook, taken together.
	maxUnpackedSize = 128 << 20
	// maxValues bounds the values and cells, after aliases and templates are expanded.
	maxValues = 4_000_000
	// cellsPerValue cells of a sheet count as one value.
	cellsPerValue     = 2
	maxWorkbookCells  = 2_000_000
	maxWorkbookRows   = 3 * maxRows
	maxUnnumberedRows = 50_000
	maxMerges         = 20_000
	maxTitleRows      = 100
	maxRows           = 1 << 20
	maxColumns        = 2048
	maxDepth          = 32
	maxProblems       = 1000
)
