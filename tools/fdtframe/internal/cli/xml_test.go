package cli

import (
	"os"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
)

func TestXMLCommands(t *testing.T) {
	const port = `<IP xmlns="x-schema:FdtFFDataTypesSchema.xml" ip="::1" port="1090"/>`
	set, _ := proto.Marshal(&descriptorpb.FileDescriptorSet{File: []*descriptorpb.FileDescriptorProto{
		{Name: new("acme.proto"), Package: new("acme"), MessageType: []*descriptorpb.DescriptorProto{{Name: new("Trim")}}},
	}})
	t.Chdir(t.TempDir())
	if err := os.WriteFile("acme.binpb", set, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args, stdin    string
		status         int
		stdout, stderr string
	}{
		{"validate -", port, exitDone, "valid, 1 message", ""},
		{"validate -", "\n" + strings.Replace(port, "1090", "70000", 1), exitBadInput, "not valid, 1 error", `line 2: IP: port is "70000"`},
		{"validate - --json", `<IP port="1"/>`, exitBadInput, `"message": "the attribute ip is missing"`, ""},
		{"validate -", `<IP ip="::1"/>`, exitDone, ": valid", "warning: standard input: line 1: IP: should be in the namespace"},
		{"validate - --strict", `<IP ip="::1"/>`, exitBadInput, "not valid", "should be in the namespace"},
		{"validate missing.xml", "", exitBadInput, "not valid", "missing.xml"},
		{"validate - --no-reference", `{"FmsStatusRequest": {}}`, exitDone, ": valid", ""},
		{"validate - --descriptors acme.binpb", `{"Trim": {}}`, exitDone, ": valid", ""},
		{"convert -", port, exitDone, `"port": 1090`, ""},
		{"convert -", `{"IP": {"ip": "<::1>"}}`, exitDone, `<IP ip="&lt;::1>"/>`, ""},
		{"convert - --to XML", port, exitDone, `<IP ip="::1" port="1090"/>`, ""},
		{"convert - --to yaml", port, exitBadInput, "", "must be xml or json"},
		{"convert -", "<IP", exitBadInput, "", "not well-formed"},
	} {
		var stdout, stderr strings.Builder
		a := &app{stdin: strings.NewReader(c.stdin), stdout: &stdout, stderr: &stderr}
		status := a.finish(execute(t.Context(), a, strings.Fields("xml "+c.args)))
		if status != c.status || !strings.Contains(stdout.String(), c.stdout) || !strings.Contains(stderr.String(), c.stderr) {
			t.Errorf("xml %s on %s: status %d\n%s%s", c.args, c.stdin, status, &stdout, &stderr)
		}
	}
}
