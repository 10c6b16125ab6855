package service

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/fdtframe/fdtframe/frame/internal/index"
	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func (s *Service) GetIndexMap(context.Context, *api.GetIndexMapRequest) (*api.GetIndexMapResponse, error) {
	return &api.GetIndexMapResponse{Map: index.DefaultMap, Meanings: index.Meanings}, nil
}

func (s *Service) ImportIndex(_ context.Context, r *api.ImportIndexRequest) (*api.ImportIndexResponse, error) {
	if r.GetIndex() == nil {
		return nil, fault.New(fault.Invalid, "name an index")
	}
	format, err := plantfile.ParseFormat(cmp.Or(r.GetFormat(), string(plantfile.YAML)))
	if err != nil {
		return nil, fault.New(fault.Invalid, "%w", err)
	}
	m, err := index.ReadMap(r.GetMap().GetName(), r.GetMap().GetContent())
	for _, column := range slices.Sorted(maps.Keys(r.GetColumns())) {
		err = cmp.Or(err, m.Choose(column, r.GetColumns()[column]))
	}
	if err != nil {
		return nil, fault.New(fault.Invalid, "%w", err)
	}
	result := index.Import(r.GetIndex().GetName(), r.GetIndex().GetContent(), m)
	response := &api.ImportIndexResponse{Columns: pbconv.Map(result.Columns, indexColumnOf), PlantFile: isPlantFile(r.GetIndex())}
	if len(result.Problems) == 0 {
		if earlier := r.GetEarlier(); earlier != nil {
			// Its ids count even if it has faults, or includes files that did not come with it.
			file, err := plantfile.Read(earlier.GetName(), earlier.GetContent())
			if err != nil && len(file.Devices) == 0 && len(earlier.GetContent()) > 0 {
				result.Warnings.Addf(plantfile.Position{File: earlier.GetName()}, "no device can be read from this file, so no id is taken over from it")
			}
			response.KeptIds = uint32(result.KeepIDs(file))
		}
		if response.Content, err = result.Write(format); err != nil {
			return nil, fault.New(fault.Invalid, "%w", err)
		}
	}
	response.Devices, response.SkippedRows = uint32(result.Devices()), uint32(result.Skipped)
	response.Problems, response.Warnings = linesOf(result.Problems), linesOf(result.Warnings)
	return response, nil
}

func isPlantFile(sheet *api.File) bool {
	if len(sheet.GetContent()) > index.MaxSize {
		return true // if it is anything that can be read
	}
	file, _ := plantfile.Read(sheet.GetName(), sheet.GetContent())
	hasValues := slices.ContainsFunc(file.Devices, func(d plantfile.Device) bool { return len(d.Blocks)+len(d.Items) > 0 })
	return hasValues && !index.Resembles(file.Titles)
}

func linesOf(problems plantfile.Problems) []string {
	return pbconv.Map(problems, func(p plantfile.Problem) string { return pbconv.Text(p.Error()) })
}

func indexColumnOf(c index.Column) *api.IndexColumn {
	return &api.IndexColumn{
		Sheet: pbconv.Text(c.Sheet), Letter: c.Letter, Title: pbconv.Text(c.Title), Key: pbconv.Text(c.Key), Meaning: c.Meaning,
		Parameters: c.Targets, Note: c.Note, Samples: pbconv.Map(c.Samples, pbconv.Text),
	}
}
