package script

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

// checkModes follows the script and its deferred calls. One write of a series may leave
// its block out of service, but the script as a whole may not: that is a failed check.
func (r *runner) checkModes(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, cleanupTimeLimit)
	defer cancel()
	for _, path := range slices.Sorted(maps.Keys(r.stopped)) {
		block := r.stopped[path]
		check := Check{Name: path + " is in service", Path: path, Detail: "it is " + block.GetText(), Time: time.Now()}
		response, err := r.client.Read(ctx, &api.ReadRequest{Paths: []string{path + "/" + block.GetTargetItem(), path + "/" + block.GetActualItem()}})
		if modes := response.GetReadings(); err != nil || len(modes) != 2 || modes[0].GetError() != nil || modes[1].GetError() != nil {
			check.Detail = "it was " + block.GetText() + ", and its mode cannot be read now"
		} else if actual := pbconv.ValueFrom(modes[1].GetValue()); actual.String() != block.GetActual() || actual.Equal(pbconv.ValueFrom(modes[0].GetValue())) {
			continue
		}
		r.checking.Lock()
		r.result.Checks = append(r.result.Checks, check)
		r.checking.Unlock()
		r.printf("FAIL  %s (%s)", check.Name, check.Detail)
	}
}
