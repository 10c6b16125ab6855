package apiclient

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// ImportRequest reads an index, its map if one is named, and the plant file that out will replace if there is one.
func ImportRequest(index, mapFile, out string) (request *api.ImportIndexRequest, err error) {
	request = &api.ImportIndexRequest{Columns: map[string]string{}}
	if extension := strings.ToLower(filepath.Ext(out)); slices.Contains([]string{".json", ".csv", ".xlsx"}, extension) {
		request.Format = extension[1:]
	}
	if request.Index, err = ReadFile(index); err == nil && mapFile != "" {
		request.Map, err = ReadFile(mapFile)
	}
	earlier, missing := os.Stat(out)
	if err != nil || missing != nil || !earlier.Mode().IsRegular() {
		return request, err
	}
	for _, input := range []string{index, mapFile} {
		if info, err := os.Stat(input); err == nil && os.SameFile(info, earlier) {
			return nil, fault.New(fault.Invalid, "the plant file would overwrite %s", input)
		}
	}
	request.Earlier, err = ReadFile(out)
	return request, err
}

// SaveImported writes a script's plant file. It takes only a plant file's name, so that a script can overwrite nothing else.
// backup names the copy of the file that it replaced, if any.
func SaveImported(path string, content []byte) (backup string, err error) {
	if !slices.Contains([]string{".yaml", ".yml", ".json", ".csv", ".xlsx"}, strings.ToLower(filepath.Ext(path))) {
		return "", fault.New(fault.Invalid, "%s is not the name of a plant file: end it in .yaml, .json, .csv or .xlsx", path)
	}
	if backup, err = BackUp(path, content); err != nil {
		return "", err
	}
	return backup, replaceFile(path, content)
}

func replaceFile(path string, content []byte) error {
	partial := fmt.Sprintf("%s.%d.partial", path, os.Getpid())
	defer os.Remove(partial)
	file, err := os.Create(partial)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

// Import is what became of an instrument index.
type Import struct {
	Columns     []IndexColumn `json:"columns"`
	Devices     uint32        `json:"devices"`
	SkippedRows uint32        `json:"skipped_rows"`
	Problems    []string      `json:"problems"`
	Warnings    []string      `json:"warnings"`
	// Plant is the plant file's text, if it went to no file.
	Plant string `json:"plant,omitempty"`
	// Backup names the copy of the file that was replaced.
	Backup string `json:"backup,omitempty"`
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
