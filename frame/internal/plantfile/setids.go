package plantfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
)

// NewID is an id for a device of a file that has been read.
type NewID struct {
	Device *Device
	ID     string
}

// SetIDs returns the content of one file with ids added or replaced. Comments,
// layout, encoding and line endings stay. Read the result, and pass it to VerifyIDs before it is saved.
func SetIDs(name string, data []byte, ids []NewID) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return setWorkbookIDs(data, ids)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var edits []textfile.Edit
	switch textFormat(name, text.Content) {
	case JSON:
		edits, err = jsonIDEdits(text.Content, ids)
	case CSV:
		edits, err = csvIDEdits(text.Content, ids)
	default:
		edits, err = yamlIDEdits(text.Content, ids)
	}
	if err != nil {
		return nil, err
	}
	return textfile.Splice(data, edits)
}

// VerifyIDs makes sure that after says all that before did, with these ids and no other change.
func VerifyIDs(before, after *File, ids []NewID) error {
	byTag := map[string]string{}
	for _, id := range ids {
		byTag[id.Device.Tag] = id.ID
	}
	wanted := *before
	wanted.Devices = slices.Clone(before.Devices)
	for i, d := range wanted.Devices {
		if id, ok := byTag[d.Tag]; ok {
			wanted.Devices[i].ID = id
		}
	}
	var want, got bytes.Buffer
	writeYAML(&want, documentOf(&wanted), "")
	writeYAML(&got, documentOf(after), "")
	if !bytes.Equal(want.Bytes(), got.Bytes()) {
		return errors.New("with the ids in it, the file would read differently in other ways too")
	}
	return nil
}

func noPlaceFor(id NewID) error {
	return fmt.Errorf("%s: found no place for the id of %s", id.Device.Pos, id.Device.Tag)
}
