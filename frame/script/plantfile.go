package script

import (
	"fmt"
	"strings"

	"go.starlark.net/starlark"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func (r *runner) checkFile(c call) (starlark.Value, error) {
	var file starlark.Value
	if err := c.unpack("file", &file); err != nil {
		return nil, err
	}
	wanted, err := r.wanted(file)
	if err != nil {
		return nil, err
	}
	response, err := r.client.CheckFile(r.ctx, &api.CheckFileRequest{Wanted: wanted})
	if err != nil {
		return nil, err
	}
	return fromView(c.thread, apiclient.FileCheckOf(response))
}

// match writes the ids into a file that is given by name. That counts as a change.
func (r *runner) match(c call) (starlark.Value, error) {
	var file starlark.Value
	serials := &starlark.Dict{}
	if err := c.unpack("file", &file, "serials?", &serials); err != nil {
		return nil, err
	}
	wanted, err := r.wanted(file)
	if err != nil {
		return nil, err
	}
	request := &api.MatchRequest{Wanted: wanted}
	for key, value := range serials.Entries() {
		tag, isTag := starlark.AsString(key)
		serial, isSerial := starlark.AsString(value)
		if !isTag || !isSerial {
			return nil, fmt.Errorf(`match: got %s: %s in serials, want texts such as "PT-101": "0042"`, key, value)
		}
		request.Pairings = append(request.Pairings, &api.Pairing{Tag: tag, Serial: serial})
	}
	response, err := r.client.Match(r.ctx, request)
	if err != nil {
		return nil, err
	}
	switch name, isName := starlark.AsString(file); {
	case !isName || strings.Contains(name, "\n") || len(response.GetFiles()) == 0:
	case r.DryRun:
		r.printf("dry run: would write ids into %s", name)
	default:
		if err := r.mayChange("ids in " + name); err != nil {
			return nil, err
		}
		if err := apiclient.SaveMatched(wanted, response.GetFiles()); err != nil {
			return nil, err
		}
	}
	return fromView(c.thread, apiclient.MatchingOf(response))
}
