package cli

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

// demoIndex is examples/plants/instruments.csv. PT-103 is the demo plant's untagged transmitter.
const demoIndex = `Instrument index: the simulator's demo plant
Tag No.,Service,P&ID,Segment,Model,Range Min,Range Max,Units,Alarm Hi
PT-102,Filter inlet,D-17,1,Pressure transmitter,0,400,kPa,350
PT-103,Booster outlet,D-17,1,Pressure transmitter,0,10,bar,8.5
TT-101,Lube oil,D-18,1,Temperature transmitter,0,120,°C,-
`

// tourFromIndex does the main job: from an index with no ids to a new device that measures.
func (s *session) tourFromIndex(ctx context.Context, folder string) error {
	const index, name, measurement = "instruments.csv", "plant.yaml", "PT-103/AI1/OUT"
	path := []string{filepath.Join(folder, name)}
	s.printf("")
	s.printf("$ cat %s", index)
	if err := s.deliver("", []byte(demoIndex)); err != nil {
		return err
	}
	s.announce("import " + index + " --out " + name)
	response, err := s.client.ImportIndex(ctx, &api.ImportIndexRequest{Index: &api.File{Name: index, Content: []byte(demoIndex)}})
	if err != nil {
		return err
	}
	s.printColumns(response.GetColumns())
	s.printf("%s.", importSummary(response))
	if err := cmp.Or(apiclient.ImportOf(response).Err(), os.WriteFile(path[0], response.GetContent(), 0o600)); err != nil {
		return err
	}
	s.announce("match " + name)
	matched, err := s.matchOnce(ctx, matchOptions{}, path[0], nil)
	if err != nil {
		return err
	}
	s.printMatching(apiclient.MatchingOf(matched), name, false)
	if err := s.commission(ctx, name, path); err != nil {
		return err
	}
	s.announce("read " + measurement)
	return s.read(ctx, &api.ReadRequest{Paths: []string{measurement}})
}
