package fdtxml

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/fdtframe/fdtframe/internal/testenv"
	_ "github.com/fdtframe/fdtframe/proto/all"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
)

const reference = "6f1c0a52-93d4-4c1e-8a57-0b2f6d3e9c41"

// sampleMessages are what testdata/write.xml and write.json hold.
func sampleMessages() []proto.Message {
	index := &fftypes.Index{Index: 508, WriteAccess: new(true)}
	return []proto.Message{
		&fms.FmsWriteRequest{
			CommunicationReference: reference,
			AccessSpecificationVar: &fms.AccessSpecificationVar{Choice: &fms.AccessSpecificationVar_Index{Index: index}},
			SubIndex:               &fftypes.SubIndex{SubIndex: 2},
			CommunicationData:      &fdt.CommunicationData{ByteArray: []byte{0x41, 0x20, 0, 0x0A}},
		},
		&fdt.CommunicationError{CommunicationError: fdt.CommunicationErrorKind_COMMUNICATION_ERROR_KIND_TIMEOUT, Tag: "Kühler & Co"},
	}
}

// sample returns a file of testdata, with pairs of old and new text replaced.
func sample(tb testing.TB, name string, edits ...string) string {
	tb.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		tb.Fatal(err)
	}
	text := strings.ReplaceAll(string(data), "\r\n", "\n")
	for i := 0; i < len(edits); i += 2 {
		if !strings.Contains(text, edits[i]) {
			tb.Fatalf("%s has no %q", name, edits[i])
		}
		text = strings.ReplaceAll(text, edits[i], edits[i+1])
	}
	return text
}

func read(r Reader, document string) ([]proto.Message, error) {
	return r.Read("doc", strings.NewReader(document))
}

func wantMessages(t *testing.T, r Reader, document string, want ...proto.Message) {
	t.Helper()
	got, err := read(r, document)
	if err != nil {
		t.Fatalf("%v\n%s", err, document)
	}
	if slices.EqualFunc(got, want, proto.Equal) {
		return
	}
	if diff := cmp.Diff(want, got, protocmp.Transform(), cmpopts.EquateNaNs()); diff != "" {
		t.Fatalf("read (-want +got):\n%s", diff)
	}
}

// roundTrip writes the messages as XML and as JSON, reads both back, and returns the XML.
func roundTrip(t *testing.T, r Reader, messages ...proto.Message) string {
	t.Helper()
	r.Warn = func(p Problem) { t.Errorf("our own document gets a warning: %v", p) }
	w := Writer{NoReference: r.NoReference}
	var document []byte
	for _, write := range []func(...proto.Message) ([]byte, error){w.JSON, w.XML} {
		var err error
		if document, err = write(messages...); err != nil {
			t.Fatal(err)
		}
		wantMessages(t, r, string(document), messages...)
	}
	return string(document)
}

// xmllint validates a document against one of our schemas, and returns its complaints.
func xmllint(t *testing.T, schema, document string) (valid bool, report string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Require(t, "xmllint"), "--noout", "--nonet", "--schema", "../xsd/"+schema, "-")
	cmd.Stdin = strings.NewReader(document)
	output, err := cmd.CombinedOutput()
	const invalidDocument = 3
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || exit.ExitCode() != invalidDocument) {
		t.Fatalf("xmllint: %v\n%.2000s", err, output)
	}
	return err == nil, string(output)
}
