package apiclient

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/proto/api"
)

func TestSaveMatched(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "plant.yaml"), filepath.Join(dir, "link.yaml")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	if os.Symlink(path, link) != nil { // as on Windows
		link = path
	}
	for _, c := range []struct{ sent, returned, refusal, content string }{
		{"older", link, "changed meanwhile", "old"},
		{"old", filepath.Join(dir, "other.yaml"), "was not given", "old"},
		{"old", link, "", "new"},
	} {
		sent := &api.Wanted{Source: &api.Wanted_File{File: &api.File{Name: link, Content: []byte(c.sent)}}}
		err := SaveMatched(sent, []*api.File{{Name: c.returned, Content: []byte("new")}})
		content, _ := os.ReadFile(path)
		if (err != nil) != (c.refusal != "") || err != nil && !strings.Contains(err.Error(), c.refusal) || string(content) != c.content {
			t.Errorf("%+v: got %v, and the file holds %q", c, err, content)
		}
	}
	if left, _ := filepath.Glob(filepath.Join(dir, "*.partial")); len(left) > 0 {
		t.Errorf("%s is left", left)
	}
}
