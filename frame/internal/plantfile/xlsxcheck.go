package plantfile

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/xuri/excelize/v2"
)

// checkWorkbook bounds what opening a workbook will cost. The library fills in
// every cell up to a row's last one, and passes over damaged XML in silence.
func checkWorkbook(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return fmt.Errorf("not a readable workbook: %w", err)
	}
	var size uint64
	for _, part := range archive.File {
		if size += min(part.UncompressedSize64, maxUnpackedSize+1); size > maxUnpackedSize {
			return fmt.Errorf("the workbook unpacks to more than the limit of %d MiB", maxUnpackedSize>>20)
		}
	}
	var area cellArea
	for _, part := range archive.File {
		if !strings.HasSuffix(strings.ToLower(part.Name), ".xml") {
			continue
		}
		if err := area.addPart(part); err != nil {
			return fmt.Errorf("%s in the workbook: %w", part.Name, err)
		}
	}
	return nil
}

// cellArea counts the cells that a workbook spans.
type cellArea struct {
	cells, rowWidth           int
	merges                    int
	mergedColumns, mergedRows int
}

func (a *cellArea) addPart(part *zip.File) error {
	r, err := part.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	decoder := xml.NewDecoder(r)
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil && !strings.HasPrefix(part.Name, "xl/") {
			return nil // such as custom XML in UTF-16, which is never read
		}
		if err != nil {
			return err
		}
		if element, ok := token.(xml.StartElement); ok {
			a.add(element)
		}
		if a.cells+a.mergedColumns*a.mergedRows > maxWorkbookCells || a.merges > maxMerges {
			return fmt.Errorf("more than the limit of %d cells or %d merged ranges", maxWorkbookCells, maxMerges)
		}
	}
}

func (a *cellArea) add(element xml.StartElement) {
	switch element.Name.Local {
	case "row":
		a.cells++
		a.rowWidth = 0
	case "c":
		column, _, _ := excelize.CellNameToCoordinates(attribute(element, "r"))
		width := max(column, a.rowWidth+1)
		a.cells += width - a.rowWidth
		a.rowWidth = width
	case "mergeCell":
		a.merges++
		for corner := range strings.SplitSeq(attribute(element, "ref"), ":") {
			column, row, _ := excelize.CellNameToCoordinates(corner)
			a.mergedColumns, a.mergedRows = max(a.mergedColumns, column), max(a.mergedRows, row)
		}
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, attr := range element.Attr {
		if attr.Name.Local == name {
			return attr.Value
		}
	}
	return ""
}
