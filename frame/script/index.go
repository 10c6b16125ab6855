package script

import (
	"go.starlark.net/starlark"

	"github.com/fdtframe/fdtframe/internal/apiclient"
)

// importIndex is not called import, which Starlark reserves. Writing out counts as a change.
func (r *runner) importIndex(c call) (starlark.Value, error) {
	var index, out string
	var indexMap starlark.Value = starlark.String("")
	if err := c.unpack("index", &index, "map?", &indexMap, "out?", &out); err != nil {
		return nil, err
	}
	mapFile, isName := starlark.AsString(indexMap)
	request, err := apiclient.ImportRequest(index, mapFile, out)
	if err == nil && !isName {
		request.Map, err = fileOf(indexMap)
	}
	if err != nil {
		return nil, err
	}
	response, err := r.client.ImportIndex(r.ctx, request)
	if err != nil {
		return nil, err
	}
	view := apiclient.ImportOf(response)
	if err := view.Err(); err != nil {
		return nil, err
	}
	for _, warning := range view.Warnings {
		r.printf("warning: %s", warning)
	}
	if request.GetFormat() == "" {
		view.Plant = string(response.GetContent())
	}
	if err := r.saveImported(out, response.GetContent()); err != nil {
		return nil, err
	}
	return fromView(c.thread, view)
}

func (r *runner) saveImported(out string, content []byte) error {
	switch {
	case out == "":
		return nil
	case r.DryRun:
		r.printf("dry run: would write %s", out)
		return nil
	}
	if err := r.mayChange("the file " + out); err != nil {
		return err
	}
	backup, err := apiclient.SaveImported(out, content)
	if backup != "" {
		r.printf("kept the earlier %s as %s", out, backup)
	}
	return err
}
