package script

import (
	"go.starlark.net/starlark"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

// doctor gives a bus that does not work as a result and not as an error, so that a script can check it.
func (r *runner) doctor(c call) (starlark.Value, error) {
	var bus string
	if err := c.unpack("bus", &bus); err != nil {
		return nil, err
	}
	result, err := apiclient.Doctor(r.ctx, r.client, &api.DoctorRequest{Bus: bus, Only: r.Only}, nil)
	if err != nil {
		return nil, err
	}
	return fromView(c.thread, apiclient.ExaminationOf(result))
}
