package commission

import (
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/frame/internal/index"
	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

// readPlantFile reads a plant file with those that came with it.
func readPlantFile(file *api.File) (*plantfile.File, error) {
	return plantfile.Read(file.GetName(), file.GetContent(), sourcesOf(file)...)
}

func sourcesOf(file *api.File) []plantfile.Source {
	return pbconv.Map(file.GetIncluded(), func(f *api.File) plantfile.Source {
		return plantfile.Source{Name: f.GetName(), Content: f.GetContent()}
	})
}

func includedOf(sources []plantfile.Source) []*api.File {
	return pbconv.Map(sources, func(s plantfile.Source) *api.File { return &api.File{Name: s.Name, Content: s.Content} })
}

// importHint ends the faults of a sheet that looks like an instrument index.
func importHint(file *plantfile.File) string {
	if file == nil || !index.Resembles(file.Titles) {
		return ""
	}
	return "\nthis looks like an instrument index: " + plantfile.UseImport
}

// setIDs puts each id into the file that has the device's old id, or else that first names the device.
// It changes root and its included files, and returns those that it has changed.
func setIDs(root *api.File, ids []plantfile.NewID) (edited []*api.File, err error) {
	for _, file := range append([]*api.File{root}, root.GetIncluded()...) {
		own := slices.DeleteFunc(slices.Clone(ids), func(id plantfile.NewID) bool {
			if id.Device.ID != "" {
				return id.Device.IDPos.File != file.GetName()
			}
			return id.Device.Pos.File != file.GetName()
		})
		if len(own) == 0 {
			continue
		}
		if file.Content, err = plantfile.SetIDs(file.GetName(), file.GetContent(), own); err != nil {
			return nil, fmt.Errorf("%s: %w", file.GetName(), err)
		}
		edited = append(edited, &api.File{Name: file.GetName(), Content: file.GetContent()})
	}
	return edited, nil
}
