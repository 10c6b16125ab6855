package apiclient

import (
	"strings"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Import is what became of an instrument index.
type Import struct {
	Columns     []IndexColumn `json:"columns"`
	Devices     uint32        `json:"devices"`
	SkippedRows uint32        `json:"skipped_rows"`
	Problems    []string      `json:"problems"`
	Warnings    []string      `json:"warnings"`
	// Plant is the plant file's text, if it went to no file.
	Plant string `json:"plant,omitempty"`
}

// IndexColumn says what a column was taken for. Meaning is empty for an ignored one.
type IndexColumn struct {
	Title      string   `json:"title"`
	Meaning    string   `json:"meaning"`
	Sheet      string   `json:"sheet,omitempty"`
	Column     string   `json:"column"`
	Parameters []string `json:"parameters,omitempty"`
	Note       string   `json:"note,omitempty"`
}

// ImportOf lists a column that holds a whole range twice, as low and as high, and the limits' unit as a unit.
func ImportOf(r *api.ImportIndexResponse) Import {
	view := Import{
		Columns: []IndexColumn{}, Devices: r.GetDevices(), SkippedRows: r.GetSkippedRows(),
		Problems: append([]string{}, r.GetProblems()...), Warnings: append([]string{}, r.GetWarnings()...),
	}
	for _, c := range r.GetColumns() {
		meanings := map[string][]string{"range": {"low", "high"}, "alarm unit": {"unit"}}[c.GetMeaning()]
		if meanings == nil {
			meanings = []string{c.GetMeaning()}
		}
		for _, meaning := range meanings {
			view.Columns = append(view.Columns, IndexColumn{c.GetTitle(), meaning, c.GetSheet(), c.GetLetter(), c.GetParameters(), c.GetNote()})
		}
	}
	return view
}

// Err returns the index's problems as one error of kind fault.Invalid, or nil.
func (i Import) Err() error {
	if len(i.Problems) == 0 {
		return nil
	}
	return fault.New(fault.Invalid, "%s", strings.Join(i.Problems, "\n"))
}
