package instances

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/host/lifecycle"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// ExaminingNode is a Node that is there to examine a bus. Its instance is read-only, whatever the project is.
type ExaminingNode interface {
	Node
	// CaptureFile, unless it is empty, takes the place of the project's.
	CaptureFile() string
}

// settings returns those with which the instance is opened.
func (d *DTM) settings() *pluginpb.Settings {
	settings := d.host.files.current()
	if node, ok := d.node.(ExaminingNode); ok {
		settings = proto.CloneOf(settings)
		settings.ReadOnly, settings.CaptureFile = true, cmp.Or(node.CaptureFile(), settings.GetCaptureFile())
	}
	return settings
}

// Examination is a DTM's part in the examination of a bus. See dtm.Examination.
type Examination struct {
	Probes              []string
	Alternatives        []Alternative
	Exclusive, Complete bool
}

// Alternative is options of a bus URL, with the steps whose failure they may cure.
type Alternative struct {
	Options string
	Mends   []string
}

// Examination returns the DTM's own steps, and nothing if it has none. It touches no bus.
func (d *DTM) Examination(ctx context.Context) (Examination, error) {
	in, err := d.reach(ctx, lifecycle.Configured)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_EXAMINE) {
		return Examination{}, err
	}
	response, err := in.client.GetExamination(ctx, &pluginpb.GetExaminationRequest{Instance: in.ID})
	examination := Examination{Probes: response.GetProbes(), Exclusive: response.GetExclusive(), Complete: response.GetComplete()}
	for _, alternative := range response.GetAlternatives() {
		examination.Alternatives = append(examination.Alternatives, Alternative{alternative.GetOptions(), alternative.GetMends()})
	}
	return examination, err
}

// RunProbe runs one of the DTM's own steps, and returns what it has found.
func (d *DTM) RunProbe(ctx context.Context, probe string) (detail string, err error) {
	in, err := d.online(ctx)
	if err != nil {
		return "", err
	}
	response, err := in.client.RunProbe(ctx, &pluginpb.RunProbeRequest{Instance: in.ID, Probe: probe})
	return response.GetDetail(), err
}

// Communicates reports whether the instance is open and may be using its bus.
func (d *DTM) Communicates() bool {
	return d.State() == lifecycle.CommunicationSet || d.State() == lifecycle.Online
}
