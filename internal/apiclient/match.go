package apiclient

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/fdtframe/fdtframe/proto/api"
)

// Matching is the result of match.
type Matching struct {
	Matches []Match `json:"matches"`
	// Open counts the devices of the file that still have no id.
	Open        int             `json:"open"`
	OpenDevices []OpenDevice    `json:"open_devices"`
	Waiting     []WaitingDevice `json:"waiting"`
	// OpenOutside counts those outside the devices that were picked.
	OpenOutside int `json:"open_outside"`
	// Conflicts counts the devices with an id that apply will refuse. The warnings name them.
	Conflicts int `json:"conflicts"`
	// Ready counts the devices that have their id in the file, and wait for an apply.
	Ready        int       `json:"ready"`
	FullSegments []string  `json:"full_segments"`
	Warnings     []string  `json:"warnings"`
	Failures     []Failure `json:"failures"`
}

type Match struct {
	Tag            string `json:"tag"`
	ID             string `json:"id"`
	Segment        string `json:"segment"`
	By             string `json:"by"`
	ModelUnchecked bool   `json:"model_unchecked"`
}

type OpenDevice struct {
	Tag        string   `json:"tag"`
	Segment    string   `json:"segment"`
	Model      string   `json:"model"`
	Candidates []string `json:"candidates"`
	Reason     string   `json:"reason"`
}

type WaitingDevice struct {
	ID      string `json:"id"`
	Segment string `json:"segment"`
	Model   string `json:"model"`
	Type    string `json:"type"`
	Tag     string `json:"tag"`
}

func MatchingOf(r *api.MatchResponse) Matching {
	return Matching{
		Matches: Each(r.GetMatches(), func(m *api.MatchedDevice) Match {
			return Match{m.GetTag(), m.GetId(), m.GetSegment(), m.GetBy(), m.GetModelUnchecked()}
		}),
		Open: len(r.GetOpen()), OpenOutside: int(r.GetOpenOutside()), Conflicts: int(r.GetConflicts()),
		OpenDevices: Each(r.GetOpen(), func(d *api.OpenDevice) OpenDevice {
			return OpenDevice{d.GetTag(), d.GetSegment(), d.GetModel(), append([]string{}, d.GetCandidates()...), d.GetReason()}
		}),
		Waiting: Each(r.GetWaiting(), func(d *api.WaitingDevice) WaitingDevice {
			return WaitingDevice{d.GetId(), d.GetSegment(), d.GetModel(), d.GetType(), d.GetTag()}
		}),
		Ready: int(r.GetReady()), FullSegments: append([]string{}, r.GetFullSegments()...),
		Warnings: append([]string{}, r.GetWarnings()...), Failures: Each(r.GetFailures(), FailureOf),
	}
}

// FileCheck is the result of check.
type FileCheck struct {
	Problems  []Remark `json:"problems"`
	Unchecked []Remark `json:"unchecked"`
	Warnings  []string `json:"warnings"`
	Devices   int      `json:"devices"`
	Values    int      `json:"values"`
}

type Remark struct {
	Place string `json:"place"`
	Text  string `json:"text"`
}

func FileCheckOf(r *api.CheckFileResponse) FileCheck {
	remarkOf := func(r *api.FileRemark) Remark { return Remark{r.GetPlace(), r.GetText()} }
	return FileCheck{
		Problems: Each(r.GetProblems(), remarkOf), Unchecked: Each(r.GetUnchecked(), remarkOf),
		Warnings: append([]string{}, r.GetWarnings()...), Devices: int(r.GetDevices()), Values: int(r.GetValues()),
	}
}

// SaveMatched saves the files that Match returned. It writes only files that were sent, and none
// unless all can be written and are still as they were sent.
func SaveMatched(sent *api.Wanted, edited []*api.File) error {
	old := map[string][]byte{sent.GetFile().GetName(): sent.GetFile().GetContent()}
	for _, file := range sent.GetFile().GetIncluded() {
		old[file.GetName()] = file.GetContent()
	}
	var moves [][2]string
	for _, file := range edited {
		content, wasSent := old[file.GetName()]
		if !wasSent {
			return fmt.Errorf("no id was written: the frame returned the file %q, which it was not given", file.GetName())
		}
		partial, path, err := stage(file, content)
		if partial != "" {
			defer os.Remove(partial) //nolint:gocritic // all must stay until the last is staged
		}
		if err != nil {
			return fmt.Errorf("no id was written: %w", err)
		}
		moves = append(moves, [2]string{partial, path})
	}
	for _, move := range moves {
		if err := os.Rename(move[0], move[1]); err != nil {
			return fmt.Errorf("the ids were not written to %s: %w", move[1], err)
		}
	}
	return nil
}

// stage writes a file's new content beside it, to be renamed to path.
func stage(file *api.File, old []byte) (partial, path string, err error) {
	if path, err = filepath.EvalSymlinks(file.GetName()); err != nil {
		return "", "", err
	}
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return "", "", cmp.Or(err, fmt.Errorf("%s is not a regular file", file.GetName()))
	}
	// A rename would get past a write protection, and past a spreadsheet program's lock.
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return "", "", err
	}
	defer f.Close()
	if now, err := io.ReadAll(io.LimitReader(f, maxFileSize+1)); err != nil || !bytes.Equal(now, old) {
		return "", "", cmp.Or(err, fmt.Errorf("%s was changed meanwhile; match it again", file.GetName()))
	}
	out, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.partial")
	if err != nil {
		return "", "", err
	}
	_, err = out.Write(file.GetContent())
	return out.Name(), path, errors.Join(err, out.Chmod(info.Mode().Perm()), out.Sync(), out.Close())
}
