package main

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

const (
	busJSON  = catalogueDir + "/bus.json"
	busLock  = catalogueDir + "/bus.lock"
	busProto = "proto/fdtframe/bus/v1/bus.proto"
)

func busCatalogue(simple, members, lock string) (*catalogue, error) {
	text := `{"namespaces": {"bus": {"schema": "Bus.xml",
		"simple": {"a": {"type": "UINT"}, "b": {"type": "STRING"}, "c": {"type": "BOOL"}, ` + simple + `},
		"structs": {"A": {"members": []}, "Request": {"members": [` + members + `]}}}}}`
	return loadCatalogue(fstest.MapFS{busJSON: {Data: []byte(text)}, busLock: {Data: []byte(lock)}})
}

func refs(names ...string) string {
	for i, name := range names {
		names[i] = `{"ref": "bus:` + name + `", "min": 1, "max": 1}`
	}
	return strings.Join(names, ",")
}

func wantLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, line) {
			t.Errorf("no %q in\n%s", line, text)
		}
	}
}

func TestGrowthMovesNoNumber(t *testing.T) {
	release := func(values, members, lock string) output {
		cat, err := busCatalogue(`"mode": {"type": "enum", "values": [`+values+`]}`, members, lock)
		if err != nil {
			t.Fatal(err)
		}
		return generate(cat)
	}
	first := release(`"run", "stop"`, refs("a", "b"), "")
	wantLines(t, first[busProto], "uint32 a = 1 ", "string b = 2 ", "MODE_RUN = 1 ", "MODE_STOP = 2 ")

	grown := release(`"hold", "stop", "run"`, refs("c", "b", "a"), first[busLock])
	wantLines(t, grown[busProto], "uint32 a = 1 ", "string b = 2 ", "bool c = 3 ", "MODE_RUN = 1 ", "MODE_STOP = 2 ", "MODE_HOLD = 3 ")

	pruned := release(`"run"`, refs("mode", "a", "b"), grown[busLock])
	wantLines(t, pruned[busProto], "Mode mode = 4 ", "string b = 2 ", "  reserved 3;\n}\n")
}

func TestGeneratedFilesAreCurrent(t *testing.T) {
	cat, err := loadCatalogue(os.DirFS("../.."))
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range generate(cat) {
		if got, _ := os.ReadFile("../../" + path); strings.ReplaceAll(string(got), "\r\n", "\n") != want {
			t.Errorf("%s is stale: run make generate", path)
		}
	}
}

func TestFaultyCataloguesAreRefused(t *testing.T) {
	const fine = `"d": {"type": "UUID"}`
	for _, c := range []struct{ simple, members, lock, want string }{
		{`"d": {"type": "WORD"}`, "", "", `bus:d: unknown base type "WORD"`},
		{`"d": {"type": "USINT", "max": 256}`, "", "", "limit 256 does not fit"},
		{`"d": {"type": "enum", "values": ["on", "On"]}`, "", "", "share its protobuf name"},
		{`"d": {"tpye": "UINT"}`, "", "", `unknown field "tpye"`},
		{`"a": {"type": "UINT"}`, "", "", "bus:a is defined twice"},
		{fine, refs("z"), "", "bus:Request: bus:z is not defined"},
		{fine, refs("a", "A"), "", "two members are named a"},
		{fine, `{"choice": ["bus:a"], "min": 1, "max": 1}`, "", "cannot be an alternative"},
		{fine, `{"ref": "bus:a", "min": 0, "max": 2}`, "", "max is 1 or"},
		{fine, "", "bus:Request 1 bus:a\nbus:Request 1 bus:b", "lock file line 2"},
	} {
		if _, err := busCatalogue(c.simple, c.members, c.lock); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestSnake(t *testing.T) {
	for name, want := range map[string]string{
		"maxNumberOfVFDs": "max_number_of_vfds", "sNTPTimestamp": "sntp_timestamp", "H1LiveListVersion": "h1_live_list_version",
		"ScanIdentification_FF_H1": "scan_identification_ff_h1", "smServiceID": "sm_service_id",
	} {
		if got := snake(name); got != want {
			t.Errorf("snake(%s) = %s, want %s", name, got, want)
		}
	}
}
