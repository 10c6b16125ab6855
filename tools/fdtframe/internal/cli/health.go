package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func healthCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "health [DEVICE...]",
		Short: "Show each device's NE 107 status, and explain its troubles",
		Example: `  fdtframe health
  fdtframe health PT-101 --json`,
		RunE: a.withFrame(func(ctx context.Context, s *session, paths []string) error {
			response, err := s.client.GetHealth(ctx, &api.GetHealthRequest{Paths: paths, Only: s.settings.Only})
			if err != nil {
				return err
			}
			devices := apiclient.Each(response.GetDevices(), apiclient.HealthOf)
			return s.result(object{"devices": devices}, func() { s.printHealth(devices) })
		}),
	}
}

func (a *app) printHealth(devices []apiclient.Health) {
	t := newTable("DEVICE", "STATUS", "FINDING")
	troubled := 0
	for _, d := range devices {
		if d.Status != apiclient.StatusWord(0) {
			troubled++
		}
		if len(d.Findings) == 0 {
			t.add(d.Path, d.Status)
		}
		name, status := d.Path, d.Status
		for _, f := range d.Findings {
			where := strings.TrimPrefix(strings.TrimPrefix(f.Path, d.Path), "/")
			t.add(name, status, strings.TrimPrefix(where+": "+f.Text, ": "))
			name, status = "", ""
		}
	}
	a.printTable(t)
	a.printf("%s, %d not normal.", count(len(devices), "device"), troubled)
}
