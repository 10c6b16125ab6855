package dtm

import (
	"context"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Examiner is implemented by a communication or device DTM that has steps of its
// own for the command doctor. Without it the frame still scans the bus, and
// identifies and reads its devices.
type Examiner interface {
	// Examination lists the steps. It must not use the bus. The frame calls it on
	// an instance that it has opened read-only, for this purpose alone.
	Examination() Examination
}

// Examination is a DTM's part in the examination of a bus.
type Examination struct {
	// Probes run in order, until one fails. A bus's come before the scan.
	Probes []Probe
	// Alternatives are tried in order when a step fails. Only a bus's count.
	Alternatives []Alternative
	// Exclusive marks a line that bears one master. If the project is using it,
	// the frame goes through the project's instance, and runs none of the probes.
	Exclusive bool
	// Complete says that the probes are all that can be done without changing
	// something, so that the frame neither scans nor reads.
	Complete bool
}

// The usual steps, in their order. The frame does the last four itself, unless
// the device's DTM has a probe of that name. A probe may have any other name too.
const (
	StepReach     = "reach"
	StepIdentify  = "identify"
	StepSession   = "session"
	StepLiveList  = "live list"
	StepConnect   = "connect"
	StepDirectory = "directory"
	StepRead      = "read"
)

// Probe is one step of an examination.
type Probe struct {
	Name string
	// Run changes nothing, and says in a line what it has found.
	Run func(ctx context.Context) (detail string, err error)
}

// Alternative is another way to use the same address.
type Alternative struct {
	// Options replace or join those of the bus URL, as in "transport=tcp&frame=4E".
	Options string
	// Mends names the steps whose failure it may cure.
	Mends []string
}

func (s *server) GetExamination(_ context.Context, request *pluginpb.GetExaminationRequest) (*pluginpb.GetExaminationResponse, error) {
	response := &pluginpb.GetExaminationResponse{}
	return response, use(s, request.GetInstance(), "examine its bus", func(_ *Env, examiner Examiner) error {
		examination := examiner.Examination()
		response.Exclusive, response.Complete = examination.Exclusive, examination.Complete
		response.Probes = pbconv.Map(examination.Probes, func(p Probe) string { return p.Name })
		response.Alternatives = pbconv.Map(examination.Alternatives, func(a Alternative) *pluginpb.Alternative {
			return &pluginpb.Alternative{Options: a.Options, Mends: a.Mends}
		})
		return nil
	})
}

func (s *server) RunProbe(ctx context.Context, request *pluginpb.RunProbeRequest) (*pluginpb.RunProbeResponse, error) {
	response := &pluginpb.RunProbeResponse{}
	return response, use(s, request.GetInstance(), "examine its bus", func(_ *Env, examiner Examiner) error {
		for _, probe := range examiner.Examination().Probes {
			if probe.Name == request.GetProbe() {
				detail, err := probe.Run(ctx)
				response.Detail = pbconv.Text(detail)
				return err
			}
		}
		return fault.New(fault.NotFound, "no probe %q", request.GetProbe())
	})
}
