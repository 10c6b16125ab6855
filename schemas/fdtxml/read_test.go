package fdtxml

import (
	"errors"
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func wantProblem(t *testing.T, document, want string) {
	t.Helper()
	messages, err := read(Reader{}, document)
	if messages != nil || !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestXmllintAndTheReaderRejectTheSameFaults(t *testing.T) {
	const index = `<fftypes:Index fdt:writeAccess="1" fdt:index="508"/>`
	for _, c := range []struct{ old, new, want string }{
		{` subIndex="2"`, ``, "doc: line 7: FmsWriteRequest/SubIndex: the attribute subIndex is missing"},
		{`<fdt:CommunicationData byteArray="4120000A"/>`, ``, "line 3: FmsWriteRequest: the element CommunicationData is missing"},
		{` fftypes:communicationReference="` + reference + `"`, ``, "the attribute communicationReference is missing"},
		{index, index + `<VariableName fdt:name="OUT"/>`, "line 5: FmsWriteRequest/AccessSpecificationVar: has both Index and VariableName"},
		{index, ``, "line 4: FmsWriteRequest/AccessSpecificationVar: needs one of Index, VariableName, VariableListName"},
		{index, index + index, "Index is given twice"},
		{`"508"`, `"4294967296"`, `index is "4294967296", but must be a whole number from 0 to 4294967295`},
		{`"508"`, `"-1"`, "from 0 to"},
		{`"508"`, `"5.0"`, "whole number"},
		{`"4120000A"`, `"4120000"`, "pairs of hex digits"},
		{`"4120000A"`, `"4 120000A"`, "pairs of hex digits"},
		{`"timeout"`, `"late"`, "must be one of abort, busy"},
		{reference, "42", "must be a UUID"},
		{`writeAccess="1"`, `writeAccess="2"`, "must be 0 or 1"},
		{`fftypes:SubIndex `, `fftypes:SubIndx `, "has no member fftypes:SubIndx; did you mean SubIndex?"},
		{`FmsWriteRequest`, `FmsWriteReqest`, "is no known message; did you mean FmsWriteRequest?"},
		{`<AccessSpecificationVar>`, `<AccessSpecificationVar>508`, `unexpected text "508"`},
		{`fdt:CommunicationError`, `fftypes:CommunicationError`, "is in another namespace"},
		{`</FDT>`, `<fftypes:IP ip="::1" port="65536"/></FDT>`, "line 11: IP: port is \"65536\", but must be a whole number from 0 to 65535"},
		{`</FDT>`, `<ErrorInfo errorClass="-129" errorCode="0"/></FDT>`, "from -128 to 127"},
		{`</FDT>`, `<fftypes:IndexList listCount="0"/></FDT>`, "the element Index is missing"},
		{`</FDT>`, `<fdt:NumberData number="1,5"/></FDT>`, "with a point"},
		{`</FDT>`, `<fdt:TimeData time="2023-02-29T00:00:00"/></FDT>`, "must be a time"},
	} {
		t.Run(c.want, func(t *testing.T) {
			document := sample(t, "write.xml", c.old, c.new)
			wantProblem(t, document, c.want)
			if valid, _ := xmllint(t, "fms.xsd", document); valid {
				t.Error("xmllint accepts it")
			}
		})
	}
}

// Exactly what xmllint rejects gets a warning.
func TestLenientReading(t *testing.T) {
	const subIndex = `<fftypes:SubIndex subIndex="2"/>`
	for title, edits := range map[string][]string{
		"unchanged":           nil,
		"no declaration":      {`<?xml version="1.0" encoding="UTF-8"?>`, `<?xml-stylesheet href="a.xsl"?><!-- note -->`},
		"other prefixes":      {"fftypes:", "t:", "xmlns:fftypes", "xmlns:t"},
		"node id and version": {`<FDT `, `<FDT schemaVersion="1.21" `, ` subIndex=`, ` fdt:nodeId="n" subIndex=`, ` byteArray=`, ` nodeId="n" byteArray=`},
		"end tags":            {subIndex, "<fftypes:SubIndex subIndex='002'></fftypes:SubIndex>"},
		"lower-case hex":      {"4120000A", "4120000a", reference, strings.ToUpper(reference)},
		"missing prefix":      {"fdt:index=", "index="},
		"needless prefix":     {" subIndex=", " fftypes:subIndex="},
		"element prefix":      {"fftypes:SubIndex", "SubIndex"},
		"order":               {subIndex, "", "<AccessSpecificationVar>", subIndex + "<AccessSpecificationVar>"},
		"true":                {`writeAccess="1"`, `writeAccess="True"`},
		"braces":              {reference, "{" + reference + "}"},
		"spaced hex":          {"4120000A", "41 20 00 0A"},
		"hex number":          {`"508"`, `"0x1FC"`},
		"enum case":           {"timeout", "TIMEOUT"},
		"value as element":    {subIndex, "<fftypes:SubIndex><fftypes:subIndex>2</fftypes:subIndex></fftypes:SubIndex>"},
		"no namespace":        {`xmlns="x-schema:FdtFFFmsSchema.xml"`, ""},
		"old root":            {"<FDT ", "<TopologyScan ", "</FDT>", "</TopologyScan>"},
	} {
		t.Run(title, func(t *testing.T) {
			var warnings []Problem
			document := sample(t, "write.xml", edits...)
			wantMessages(t, Reader{Warn: func(p Problem) { warnings = append(warnings, p) }}, document, sampleMessages()...)
			if valid, report := xmllint(t, "fms.xsd", document); valid != (len(warnings) == 0) {
				t.Errorf("warnings %v, but xmllint says %s", warnings, report)
			}
		})
	}
}

func TestHabitsOfRealDocuments(t *testing.T) {
	const declaration = ` xmlns:fdt="x-schema:FDTDataTypesSchema.xml"`
	wantMessages(t, Reader{}, sample(t, "write.xml", declaration, declaration+declaration), sampleMessages()...)
	wantMessages(t, Reader{}, sample(t, "write.xml", declaration, ""), sampleMessages()...)
	wantMessages(t, Reader{}, `<NumberData number="DUMMY"/>`, &fdt.NumberData{Number: math.NaN()})
	// FDT's own node id is no H1 node address.
	wantMessages(t, Reader{}, `<DataLinkAddress linkId="1" selector="2" fdt:nodeId="32"`+declaration+`/>`, &fftypes.DataLinkAddress{LinkId: 1, Selector: 2})
}

func TestEncodings(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample(t, "write.xml", "\n", "\r\n"))
	declared, _ := charmap.CodePage850.NewEncoder().String(sample(t, "write.xml", "UTF-8", "IBM850"))
	for _, document := range []string{utf16, declared, "\uFEFF" + sample(t, "write.json")} {
		wantMessages(t, Reader{}, document, sampleMessages()...)
	}
	wantProblem(t, strings.Replace(declared, "IBM850", "UTF-8", 1), "line 10 is not UTF-8")
}

func TestJSONSpellings(t *testing.T) {
	status := &fms.FmsStatusRequest{CommunicationReference: reference}
	const members = `{"communicationReference": "` + reference + `"}`
	wantMessages(t, Reader{}, `{"FmsStatusRequest": `+members+`}`, status)
	wantMessages(t, Reader{}, `{"fms:FmsStatusRequest": `+members+"}\n"+`{"FmsStatusRequest": [`+members+`]}`, status, status)
	wantMessages(t, Reader{}, `[{"@type": "type.googleapis.com/fdtframe.fms.v1.FmsStatusRequest", `+members[1:]+`]`, status)
	wantMessages(t, Reader{}, `{"SubIndex": {"subIndex": 20.0}}`, &fftypes.SubIndex{SubIndex: 20})
	wantMessages(t, Reader{}, `{"IP": {"ip": "::1", "port": null}}`, &fftypes.IP{Ip: "::1"})
}

func TestRefusedDocuments(t *testing.T) {
	for want, document := range map[string]string{
		"holds no message":                     "<FDT/>",
		"line 2: neither XML nor JSON":         "\nindex: 5",
		"line 3: not well-formed XML":          "<FDT>\n<a>\n</FDT>",
		"line 1: document type declarations":   `<!DOCTYPE FDT [<!ENTITY a "b">]><FDT>&a;</FDT>`,
		"invalid character entity":             `<StringData string="&nbsp;"/>`,
		"second root":                          "<FDT/><FDT/>",
		"needs its namespace: it could be ffb": "<ConnectRequest/>",
		"nested more than 64":                  strings.Repeat("<a>", 100),
		"line 1: nested more than":             strings.Repeat("[", 1000),
		"more than 256 attributes":             "<a" + strings.Repeat(` b=""`, 300) + "/>",
		"more than 500000":                     "<FDT>" + strings.Repeat("<a/>", maxItems),
		"larger than 16 MiB":                   strings.Repeat(" ", maxSize+1),
		"subIndex is given twice":              `<SubIndex subIndex="1" subIndex="2"/>`,
		"line 3: not valid JSON":               "{\"SubIndex\": {\n\"subIndex\": 1,\n}}",
		"not valid JSON: unexpected EOF":       `{"SubIndex": {`,
		"byteArray must be in quotes":          `{"CommunicationData": {"byteArray": 1234}}`,
		"is a single value here":               `{"SubIndex": 2}`,
		"expected an object":                   `[1]`,
		"communicationReference is missing":    `{"@type": "/fdtframe.fms.v1.FmsStatusRequest"}`,
		"line 8: FmsWriteRequest/AccessSpecificationVar/Index: index is": sample(t, "write.json", "508", "5e2"),
	} {
		wantProblem(t, document, want)
	}
}

func TestNoReference(t *testing.T) {
	roundTrip(t, Reader{NoReference: true}, &fms.FmsStatusRequest{}, &fms.FmsStatusRequest{CommunicationReference: reference})
	wantMessages(t, Reader{NoReference: true}, `<FmsStatusRequest communicationReference=""/>`, &fms.FmsStatusRequest{})
}

// Whatever is read can be written, and then reads the same.
func FuzzRead(f *testing.F) {
	f.Add(sample(f, "write.xml"))
	f.Add(sample(f, "write.json"))
	f.Add(`<SMIB><SmAgent><T1 t1="5"/></SmAgent></SMIB>`)
	f.Add(`{"ffhse:VersionInformation": {"versionAnnunciation": 1, "versionHSEDevice": 2, "listCount": 1, "H1LiveListVersion": {"linkId": 1, "versionNumber": "01"}}}`)
	f.Fuzz(func(t *testing.T, document string) {
		messages, err := read(Reader{}, document)
		if err != nil {
			return
		}
		written, err := Writer{}.JSON(messages...)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := read(Reader{}, string(written)); err != nil || !proto.Equal(again[0], messages[0]) {
			t.Fatalf("%v\n%s", err, written)
		}
	})
}
