package apiclient

import (
	"context"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/proto/api"
)

// Doctor examines a bus, and returns the result.
func Doctor(ctx context.Context, client Client, request *api.DoctorRequest, progress Progress) (*api.DoctorResult, error) {
	for response, err := range Responses(client.Doctor(ctx, request)) {
		if err != nil || response.GetResult() != nil {
			return response.GetResult(), err
		}
		progress.tell(response.GetProgress())
	}
	return nil, errNoResult
}

// Examination is the result of doctor, as commands and scripts show it.
type Examination struct {
	Bus string `json:"bus"`
	// OK says that every step passed with the URL as it was given.
	OK      bool   `json:"ok"`
	Verdict string `json:"verdict"`
	// URL is the one that works, or empty.
	URL      string            `json:"url"`
	Steps    []ExaminationStep `json:"steps"`
	Attempts []Attempt         `json:"attempts"`
	Notes    []string          `json:"notes"`
}

// ExaminationStep is one step of an Examination.
type ExaminationStep struct {
	Name   string `json:"name"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

// Attempt is one URL that was tried. Step and Detail say where it failed, if it did.
type Attempt struct {
	URL    string `json:"url"`
	OK     bool   `json:"ok"`
	Step   string `json:"step"`
	Detail string `json:"detail"`
}

// ExaminationOf converts the result of Doctor.
func ExaminationOf(r *api.DoctorResult) Examination {
	return Examination{
		Bus: r.GetUrl(), OK: r.GetVerdict() == api.DoctorVerdict_DOCTOR_VERDICT_WORKS, URL: r.GetWorkingUrl(),
		Verdict: strings.ReplaceAll(Word(r.GetVerdict(), "DOCTOR_VERDICT_", "fails"), " ", "-"), Notes: append([]string{}, r.GetNotes()...),
		Steps: Each(r.GetSteps(), func(s *api.DoctorStep) ExaminationStep { return ExaminationStep{s.GetName(), s.GetOk(), s.GetDetail()} }),
		Attempts: Each(r.GetAttempts(), func(a *api.DoctorAttempt) Attempt {
			return Attempt{a.GetUrl(), a.GetFailed() == nil, a.GetFailed().GetName(), a.GetFailed().GetDetail()}
		}),
	}
}

// Lines returns the examination as text for people.
func (e Examination) Lines() []string {
	lines := []string{"Bus " + e.Bus}
	for _, a := range e.Attempts {
		if first, _, _ := strings.Cut(a.Detail, "\n"); a.OK {
			lines = append(lines, fmt.Sprintf("  tried %s: it works", a.URL))
		} else {
			lines = append(lines, fmt.Sprintf("  tried %s: %s failed: %s", a.URL, a.Step, first))
		}
	}
	var failed []string
	for _, step := range e.Steps {
		name, result := step.Name, "ok"
		if !step.OK {
			result, failed = "FAILED", append(failed, step.Name)
		}
		for detail := range strings.SplitSeq(step.Detail, "\n") {
			lines = append(lines, fmt.Sprintf("%-6s  %-9s  %s", result, name, detail))
			name, result = "", ""
		}
	}
	lines = append(lines, e.Notes...)
	switch {
	case e.Verdict == "stopped":
		return append(lines, "The examination was stopped before it had a verdict.")
	case e.URL == "":
		return append(lines, "The bus does not work. Failed: "+strings.Join(failed, ", ")+".")
	case e.URL != e.Bus:
		lines = append(lines, "The bus does not work as it was given.")
	}
	if len(failed) > 0 {
		lines = append(lines, "Not every device works. Failed for some: "+strings.Join(failed, ", ")+".")
	}
	return append(lines, "The bus URL that works: "+e.URL)
}
