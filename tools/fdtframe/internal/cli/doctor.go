package cli

import (
	"archive/zip"
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

func doctorCommand(a *app) *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:   "doctor [BUS...]",
		Short: "Try a bus step by step, and find the URL that works",
		Long: `Try each bus step by step, and other options where a step fails. A bus is a URL or the name of one of the
project's; without any, those of --bus or else all that the project knows. No device changes, and nothing is remembered.

The exit status is 0 if all works, 3 if a bus needs another URL or some devices fail, and 1 if a bus does not work
or a run has stopped the examination.`,
		Example: `  fdtframe doctor hse://192.0.2.10
  fdtframe doctor area1 --only PT-101
  fdtframe doctor --bus slmp://192.0.2.20:5007 --out report.zip`,
		RunE: func(cmd *cobra.Command, buses []string) error {
			if len(buses) == 0 {
				buses = apiclient.Each(a.settings.Buses, func(flag string) string { return parseBus(flag).GetUrl() })
			}
			a.settings.Buses = nil // which the session would add to the project
			if out == "-" || sameFile(out, a.settings.Project) {
				return badInputf("--out takes a folder, or a file that ends in .zip")
			}
			return a.withAnyFrame(func(ctx context.Context, s *session, _ []string) error { return s.doctor(ctx, buses, out) })(cmd, nil)
		},
	}
	outFlag(cmd, &out, "save a summary and a capture for a bug report in the folder `PATH`, or in one file if it ends in .zip")
	return cmd
}

func (s *session) doctor(ctx context.Context, buses []string, out string) error {
	if len(buses) == 0 {
		known, err := s.client.ListBuses(ctx, &api.ListBusesRequest{})
		if err != nil {
			return err
		}
		if buses = apiclient.Each(known.GetBuses(), (*api.Bus).GetName); len(buses) == 0 {
			return badInputf("the project has no bus; name one, as in 'fdtframe doctor hse://192.0.2.10'")
		}
	}
	var results []*api.DoctorResult
	for _, bus := range buses {
		result, err := apiclient.Doctor(ctx, s.client, &api.DoctorRequest{Bus: bus, Only: s.settings.Only, Capture: out != ""}, func(at *data.Progress) {
			if isTerminal(s.stderr) {
				s.notef("trying %s", at.GetText())
			}
		})
		if err != nil {
			return err
		}
		results = append(results, result)
	}
	if err := s.printExaminations(apiclient.Each(results, apiclient.ExaminationOf)); err != nil {
		return err
	}
	if out != "" {
		if err := s.saveBugReport(out, results); err != nil {
			return err
		}
	}
	switch {
	case slices.ContainsFunc(results, func(r *api.DoctorResult) bool { return r.GetWorkingUrl() == "" }):
		return exitWith(exitFailed)
	case slices.ContainsFunc(results, func(r *api.DoctorResult) bool { return r.GetVerdict() != api.DoctorVerdict_DOCTOR_VERDICT_WORKS }):
		return exitWith(exitDifferent)
	}
	return nil
}

// printExaminations gives one bus's result as it is. With several, steps has those of all, and buses each one's result.
func (a *app) printExaminations(all []apiclient.Examination) error {
	var asJSON any = all[0]
	if len(all) > 1 {
		var steps []apiclient.ExaminationStep
		ok := true
		for _, e := range all {
			steps, ok = append(steps, e.Steps...), ok && e.OK
		}
		asJSON = object{"ok": ok, "steps": steps, "buses": all}
	}
	return a.result(asJSON, func() {
		for i, e := range all {
			if i > 0 {
				a.printf("")
			}
			for _, line := range e.Lines() {
				a.printf("%s", line)
			}
		}
	})
}

// saveBugReport writes summary.txt, and capture.pcap or for several buses capture-1.pcap and so on.
func (a *app) saveBugReport(path string, results []*api.DoctorResult) error {
	type file struct {
		name    string
		content []byte
	}
	files := []file{{"summary.txt", []byte(strings.Join(apiclient.Each(results, (*api.DoctorResult).GetSummary), "\n"))}}
	for i, result := range results {
		name := "capture.pcap"
		if len(results) > 1 {
			name = fmt.Sprintf("capture-%d.pcap", i+1)
		}
		files = append(files, file{name, result.GetCapture()})
	}
	if !strings.EqualFold(filepath.Ext(path), ".zip") {
		err := os.MkdirAll(path, 0o777)
		for i := 0; err == nil && i < len(files); i++ {
			err = a.deliver(filepath.Join(path, files[i].name), files[i].content)
		}
		return err
	}
	var content bytes.Buffer
	archive := zip.NewWriter(&content)
	for _, f := range files {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: time.Now()})
		if err == nil {
			_, err = w.Write(f.content)
		}
		if err != nil {
			return err
		}
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return a.deliver(path, content.Bytes())
}
