package cli

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/proto/api"
)

func TestCommandsThroughAServer(t *testing.T) {
	f, err := frame.Open(t.Context(), frame.Options{CacheDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	server := httptest.NewServer(f.Handler(func(r *http.Request) (frame.Caller, bool) {
		return frame.Caller{User: "engineer", Level: api.Level_LEVEL_PLANNING_ENGINEER}, r.Header.Get("Authorization") == "Bearer secret"
	}))
	defer server.Close()
	t.Chdir(t.TempDir())
	t.Setenv("FDTFRAME_SERVER", server.URL)
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"audit verify --token secret", exitDone, "intact"},
		{"audit verify --server " + server.URL + "/?token=secret", exitDone, "intact"},
		{"audit verify --token guess", exitBadInput, "give a token"},
		{"backup copy --token secret", exitBadInput, "needs the level administrator"},
		{"audit verify --token secret --read-only", exitBadInput, "--read-only cannot bind a server"},
		{"audit verify --server station", exitBadInput, "takes a URL"},
	} {
		var out strings.Builder
		a := &app{stdout: &out, stderr: &out}
		if status := a.finish(execute(t.Context(), a, strings.Fields(c.args))); status != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s: status %d\n%s", c.args, status, &out)
		}
	}
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("the commands left %v behind", left)
	}
}

// dial only builds a client, so nothing is contacted here.
func TestATokenNeverLeavesTheComputerInTheClear(t *testing.T) {
	for server, allowed := range map[string]bool{"http://192.0.2.1:80": false, "https://192.0.2.1": true, "http://[::1]:80": true} {
		if _, err := (&app{settings: settings{Server: server}}).dial(); (err == nil) != allowed {
			t.Errorf("%s: got %v", server, err)
		}
	}
}
