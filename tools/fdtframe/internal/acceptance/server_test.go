//go:build unix

package acceptance

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// station is a running 'fdtframe serve', and the folder of a client elsewhere.
type station struct {
	*site
	process          *command
	URL, Token, Open string
	client           *site
}

func (s *site) serve(args ...string) *station {
	s.t.Helper()
	st := &station{site: s, client: &site{Plant: s.Plant, t: s.t, dir: s.t.TempDir(), added: true}}
	st.process = s.start(append([]string{"serve", "--json", "--listen", "0"}, args...)...)
	s.t.Cleanup(func() {
		if st.process.ProcessState == nil {
			s.must(st.process.Process.Signal(syscall.SIGTERM))
			st.process.exits(0)
		}
	})
	st.await("the server is ready, or has failed", func() bool {
		return strings.HasSuffix(st.process.stdout.String(), "\n") || strings.Contains(st.process.stderr.String(), "fdtframe: ")
	})
	st.process.decode(st)
	return st
}

func (st *station) await(what string, holds func() bool) {
	st.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			st.t.Fatalf("never: %s\n%s", what, st.process.output())
		}
	}
}

// as starts a command through the server.
func (st *station) as(token string, args ...string) *command {
	st.t.Helper()
	return st.client.start(append(args, "--server", st.URL, "--token", token)...)
}

func (st *station) admin(status int, args ...string) *command {
	st.t.Helper()
	return st.as(st.Token, args...).exits(status)
}

// newUser returns the user's token.
func (st *station) newUser(name, level string) string {
	st.t.Helper()
	st.admin(0, "user", "add", name, "--level", level, "--no-password")
	return strings.TrimSpace(st.admin(0, "user", "token", name).stdout.String())
}

// send makes a request, and leaves the response's body to the caller.
func (st *station) send(method, path, token, mediaType, body string) *http.Response {
	st.t.Helper()
	request, err := http.NewRequestWithContext(st.t.Context(), method, st.URL+path, strings.NewReader(body))
	st.must(err)
	request.Header.Set("Content-Type", mediaType)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	st.must(err)
	return response
}

func (st *station) get(path string) string {
	st.t.Helper()
	response := st.send(http.MethodGet, path, st.Token, "", "")
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	st.must(err)
	return string(body)
}

func TestCommandsAndScriptsThroughAServer(t *testing.T) {
	t.Parallel()
	st := newSite(t, sim.Options{Devices: 3, Untagged: 1}).serve()
	st.client.run(0, "scan", "--server", st.Open).says("PT-0003")
	st.client.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {HI_LIM: 8, HI_PRI: 7}}}}")
	st.client.file("identify.json", `{"FmsIdentifyRequest": {}}`)
	st.client.file("check.star", `write("PT-0002/AI1/LO_LIM", 2)`+"\n"+`check("limit", read("PT-0002/AI1/LO_LIM") == 2)`)
	st.must(st.Device("PT-0001").Hold(1, 50))
	for _, c := range [][2]string{
		{"bus list --bus " + st.Buses()["hse"], "hse://"}, {"device list", "PT-0002"}, {"device types", "TYPE"}, {"plugin list", "running"},
		{"plan plant.yaml --out saved.plan", "HI_LIM"}, {"apply saved.plan --yes", "2 changes written"},
		{"write PT-0003/AI1/HI_LIM 42 --yes", "42"}, {"read PT-0003/AI1/HI_LIM", "42"},
		{"watch PT-0001/AI1/OUT --count 1", "VALUE"}, {"watch PT-0001/AI1/OUT --subscribe --count 1", "VALUE"},
		// The alarm and the update event have alert objects of their own, so either may come first.
		{"events PT-0001/AI1 --count 2", "HI_ALM"}, {"events ack PT-0001/AI1/HI_ALM", ""}, {"health", "PT-0001"},
		{"export --only PT-0001", "HI_LIM: 8"}, {"upload PT-0003", "1 device"}, {"diff PT-0002 PT-0003", "42"},
		{"channel list PT-0001", "AI1.OUT"}, {"channel set PT-0001 AI1.OUT protectedByChannelAssignment=true", "true"}, {"channel show PT-0001 AI1.OUT", "true"},
		{"xml export PT-0001", "<FDT"}, {"transact PT-0001 identify.json", "FmsIdentifyResponse"},
		{"invoke PT-0001", "download"}, {"download PT-0001 identify.json domain=350 --yes", "done"},
		{"run check.star --yes", "1 of 1 check"}, {"report --run last", "report.html"},
		{"audit", "start-up token"}, {"audit runs", "apply"}, {"audit verify", "intact"}, {"backup copy.fdtproj", "copy.fdtproj"},
	} {
		st.admin(0, strings.Fields(c[0])...).says(c[1])
	}
	st.holds("PT-0002", "AI1/LO_LIM", "2")
	st.must(st.Device("PT-0003").Stage("unplugged"))
	st.admin(0, "replace", "PT-0003", "--yes")
	st.holds("0000AA0002-PT-000004", "AI1/HI_LIM", "42")
	st.admin(0, "device", "remove", "PT-0002", "--yes")
	st.admin(0, "bus", "remove", "hse", "--yes")
	st.admin(0, "device", "list", "--device-files", ".").says("no effect")
	if _, err := os.Stat(filepath.Join(st.client.dir, "plant.fdtproj")); err == nil {
		t.Error("the client has made a project of its own")
	}
}

func TestAServerWithACertificateSavedByNotepad(t *testing.T) {
	t.Parallel()
	// This server only lends its certificate, which is for 127.0.0.1.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	s := &site{t: t, dir: t.TempDir(), added: true}
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	s.must(err)
	save := func(name, kind string, content []byte) string {
		return s.file(name, "\ufeff"+strings.ReplaceAll(string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content})), "\n", "\r\n"))
	}
	certFile, keyFile := save("station.crt", "CERTIFICATE", lender.Certificate().Raw), save("station.key", "PRIVATE KEY", key)
	s.run(2, "serve", "--listen", "0", "--tls-cert", certFile).says("--tls-key")
	if _, err := os.Stat(filepath.Join(s.dir, "plant.fdtproj")); err == nil {
		t.Error("a refused server has made a project")
	}
	st := s.serve("--tls-cert", certFile, "--tls-key", keyFile)
	st.admin(1, "bus", "list").says("certificate")
	st.admin(0, "bus", "list", "--server-ca", filepath.Join(s.dir, certFile))
}

func TestClientsShareTheServersConnections(t *testing.T) {
	t.Parallel()
	st := newSite(t, sim.Options{Devices: 1}).serve()
	var first [2]int
	for i := range 3 {
		watcher := st.as(st.Token, "watch", "PT-0001/AI1/OUT.VALUE")
		st.await("a value", func() bool { return strings.Contains(watcher.stdout.String(), "OUT") })
		sessions, connections := st.HSE("hse").Sessions()
		if i == 0 {
			first = [2]int{sessions, connections}
		}
		if connections == 0 || first != [2]int{sessions, connections} {
			t.Errorf("%d clients take %d sessions and %d connections, and one took %v", i+1, sessions, connections, first)
		}
	}
}

func TestStoppingTheServerFinishesTheBlocksInHand(t *testing.T) {
	t.Parallel()
	st := newSite(t, sim.Options{Devices: 1}).serve("--timeout", "2m")
	pia, bob := st.newUser("pia", "planning-engineer"), st.newUser("bob", "maintenance")
	reached, release := st.holdAt("PT-0001", "AI1/XD_SCALE")
	file := st.client.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {XD_SCALE.EU_100: 200}, AI2: {XD_SCALE.EU_100: 200}}}}")
	run := st.as(pia, "apply", file, "--yes", "--allow-mode-change")
	<-reached
	st.must(st.process.Process.Signal(os.Interrupt))
	st.await("the server stops", func() bool { return strings.Contains(st.get("/healthz"), "stopping") })
	st.as(bob, "bus", "list").exits(1)
	release()
	run.exits(1).says("not started: PT-0001/AI2")
	st.process.exits(0)
	st.holds("PT-0001", "AI1/XD_SCALE.EU_100", "200", "AI1/MODE_BLK.TARGET", "Auto", "AI2/XD_SCALE.EU_100", "100")
	if audit := st.run(0, "audit", "--json").says(`"pia"`, "planning engineer"); audit.stderr.String() != "" {
		t.Errorf("afterwards: %s", audit.stderr.String())
	}
}

func TestMetricsFollowThePlant(t *testing.T) {
	t.Parallel()
	st := newSite(t, sim.Options{Devices: 2}).serve()
	shows := func(lines ...string) {
		t.Helper()
		st.await(fmt.Sprint("the metrics show ", lines), func() bool {
			metrics := st.get("/metrics")
			return !slices.ContainsFunc(lines, func(line string) bool { return !strings.Contains(metrics, "\nfdtframe_"+line+"\n") })
		})
	}
	shows(`actions_total{action="write",outcome="ok"} 0`, `plugin_state{plugin="ff-blocks",state="stopped"} 1`)
	st.admin(0, "scan")
	for i := 1; i <= 2; i++ {
		st.admin(0, "write", "PT-0001/AI1/HI_LIM", fmt.Sprint(i), "--yes")
		shows(fmt.Sprintf(`actions_total{action="write",outcome="ok"} %d`, i), fmt.Sprintf(`api_calls_total{code="ok",method="Write"} %d`, i))
	}
	st.admin(0, "health", "PT-0001")
	shows(`devices{bus="hse",status="normal"} 1`, `devices{bus="hse",status="not_asked"} 2`, `unfinished_runs 0`)

	var list struct {
		Plugins []struct {
			Name string
			PID  int
		}
	}
	st.admin(0, "plugin", "list", "--json").decode(&list)
	for _, plugin := range list.Plugins {
		if plugin.Name == "ff-blocks" && plugin.PID > 0 {
			st.must(syscall.Kill(plugin.PID, syscall.SIGKILL))
		}
	}
	shows(`plugin_restarts_total{plugin="ff-blocks"} 1`, `plugin_state{plugin="ff-blocks",state="running"} 1`)
}

// TestTheDocsCurlExamples runs the console blocks of docs/api.md in one shell. In what they show, ... stands for any text.
func TestTheDocsCurlExamples(t *testing.T) {
	t.Parallel()
	testenv.Require(t, "curl")
	page, err := os.ReadFile("../../../../docs/api.md")
	s := &site{t: t, dir: t.TempDir(), added: true}
	s.must(err)
	st := s.serve("--demo")

	const separator = "=== next ==="
	var commands, shown []string
	for _, block := range regexp.MustCompile("(?s)```console(\n.*?)```").FindAllStringSubmatch(string(page), -1) {
		for _, example := range strings.Split(block[1], "\n$ ")[1:] {
			command, output, _ := strings.Cut(example, "\n")
			commands, shown = append(commands, command), append(shown, output)
		}
	}
	script := strings.Join(commands, "\necho "+separator+"\n")
	if run, all := strings.Count(script, "curl -"), strings.Count(string(page), "curl -"); run != all || run == 0 {
		t.Fatalf("%d of %d examples are in console blocks", run, all)
	}
	shell := exec.CommandContext(t.Context(), "sh", "-ec", script)
	shell.Dir, shell.Env = st.client.dir, append(os.Environ(), "URL="+st.URL, "TOKEN="+st.Token, "no_proxy=*", "CURL_HOME="+st.client.dir)
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v:\n%s", err, output)
	}
	// Protobuf's JSON varies its spaces on purpose.
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), "") }
	for i, got := range strings.Split(string(output), separator) {
		pattern := strings.ReplaceAll(regexp.QuoteMeta(squeeze(shown[i])), `\.\.\.`, ".*")
		if !regexp.MustCompile("^" + pattern + "$").MatchString(squeeze(got)) {
			t.Errorf("$ %s\ngives %.600q\nand not %s", commands[i], got, shown[i])
		}
	}
	if left, _ := os.ReadDir(s.dir); len(left) > 0 {
		t.Errorf("the demo has left %v", left)
	}
}

func compact(v any) string {
	text, _ := json.Marshal(v)
	return string(text)
}
