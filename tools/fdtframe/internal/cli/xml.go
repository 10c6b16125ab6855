package cli

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	_ "github.com/fdtframe/fdtframe/proto/all" // the messages that documents may hold
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
)

// xmlInput is how the commands that need no bus read their documents.
type xmlInput struct {
	reader      fdtxml.Reader
	descriptors string
}

func (in *xmlInput) declareFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&in.reader.NoReference, "no-reference", false, "allow a missing communicationReference, as transact does")
	cmd.Flags().StringVar(&in.descriptors, "descriptors", "", "also know the messages of this protobuf descriptor set `FILE`")
}

func (in *xmlInput) loadDescriptors() error {
	if in.descriptors == "" {
		return nil
	}
	file, err := apiclient.ReadFile(in.descriptors)
	if err != nil {
		return err
	}
	set := &descriptorpb.FileDescriptorSet{}
	if proto.Unmarshal(file.GetContent(), set) != nil || len(set.GetFile()) == 0 {
		return badInputf("%s is no descriptor set: make one with 'buf build -o FILE.binpb'", in.descriptors)
	}
	files := make([][]byte, len(set.GetFile()))
	for i, file := range set.GetFile() {
		if files[i], err = proto.Marshal(file); err != nil {
			return err
		}
	}
	if in.reader.Resolver, err = fdtxml.NewResolver(files); err != nil {
		return badInputf("%s: %w", in.descriptors, err)
	}
	return nil
}

// read also reports whether the document is JSON.
func (in *xmlInput) read(a *app, path string) (messages []proto.Message, isJSON bool, err error) {
	name, source := "standard input", a.stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, false, err
		}
		defer file.Close()
		name, source = path, file
	}
	var seen bytes.Buffer
	messages, err = in.reader.Read(name, io.TeeReader(source, &seen))
	if err != nil && !in.reader.NoReference {
		lenient := in.reader
		lenient.NoReference, lenient.Warn = true, nil
		if _, other := lenient.Read(name, bytes.NewReader(seen.Bytes())); other == nil {
			a.notef("%s lacks only its references, which transact fills in: add --no-reference", name)
		}
	}
	// In any encoding, the first of these characters opens the document.
	first := bytes.IndexAny(seen.Bytes(), "<[{")
	return messages, first >= 0 && seen.Bytes()[first] != '<', err
}

// xmlVerdict is the result of validating one file.
type xmlVerdict struct {
	File     string           `json:"file"`
	Valid    bool             `json:"valid"`
	Messages int              `json:"messages"`
	Errors   []fdtxml.Problem `json:"errors"`
	Warnings []fdtxml.Problem `json:"warnings"`
}

func (in *xmlInput) validate(a *app, path string, strict bool) xmlVerdict {
	v := xmlVerdict{File: path, Errors: []fdtxml.Problem{}, Warnings: []fdtxml.Problem{}}
	list := &v.Warnings
	if strict {
		list = &v.Errors
	}
	in.reader.Warn = func(p fdtxml.Problem) { *list = append(*list, p) }
	messages, _, err := in.read(a, path)
	if problems, ok := errors.AsType[fdtxml.Problems](err); ok {
		v.Errors = append(v.Errors, problems...)
	} else if err != nil {
		v.Errors = append(v.Errors, fdtxml.Problem{Message: err.Error()})
	}
	v.Valid, v.Messages = len(v.Errors) == 0, len(messages)
	return v
}

func (a *app) printXMLVerdict(v xmlVerdict) {
	for _, warning := range v.Warnings {
		a.notef("warning: %v", warning)
	}
	for _, problem := range v.Errors {
		a.notef("%v", problem)
	}
	if v.Valid {
		a.printf("%s: valid, %s", v.File, count(v.Messages, "message"))
	} else {
		a.printf("%s: not valid, %s", v.File, count(len(v.Errors), "error"))
	}
}

func xmlValidateCommand(a *app) *cobra.Command {
	var in xmlInput
	var strict bool
	cmd := &cobra.Command{
		Use:   "validate FILE...",
		Short: "Check FDT documents against the type catalogue",
		Long: `Checks documents in XML or JSON, and names the line and element of every error.
A spelling that is understood but departs from the schemas gets a warning.
The exit status is 2 if a document is not valid. FILE may be - for standard input.`,
		Example: "  fdtframe xml validate request.xml\n  fdtframe xml validate --strict --json *.xml",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, paths []string) error {
			err := in.loadDescriptors()
			if err != nil {
				return err
			}
			var verdicts []xmlVerdict
			for _, path := range paths {
				v := in.validate(a, path, strict)
				if verdicts = append(verdicts, v); !v.Valid {
					err = exitWith(exitBadInput)
				}
				if !a.settings.JSON {
					a.printXMLVerdict(v)
				}
			}
			if a.settings.JSON {
				return cmp.Or(a.printJSON(map[string]any{"valid": err == nil, "files": verdicts}), err)
			}
			return err
		},
	}
	in.declareFlags(cmd)
	cmd.Flags().BoolVar(&strict, "strict", false, "count warnings as errors")
	return cmd
}

func xmlConvertCommand(a *app) *cobra.Command {
	var in xmlInput
	var to string
	cmd := &cobra.Command{
		Use:   "convert FILE",
		Short: "Convert an FDT document between XML and JSON",
		Long: `Prints an XML document as JSON, and a JSON document as XML. With --to xml, an XML
document comes out in the strict form of the schemas. FILE may be - for standard input.`,
		Example: "  fdtframe xml convert request.xml > request.json\n  fdtframe xml convert --to xml untidy.xml",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if to == "" && a.settings.JSON {
				to = "json"
			}
			return in.convert(a, args[0], strings.ToLower(to))
		},
	}
	in.declareFlags(cmd)
	cmd.Flags().StringVar(&to, "to", "", "the `FORMAT` to write: xml or json (default: the one that FILE is not in)")
	_ = cmd.RegisterFlagCompletionFunc("to", cobra.FixedCompletions([]string{"xml", "json"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (in *xmlInput) convert(a *app, path, to string) error {
	if to != "" && to != "xml" && to != "json" {
		return badInputf("--to is %q, but must be xml or json", to)
	}
	if err := in.loadDescriptors(); err != nil {
		return err
	}
	in.reader.Warn = func(p fdtxml.Problem) { a.notef("warning: %v", p) }
	messages, isJSON, err := in.read(a, path)
	if err != nil {
		return badInput(err)
	}
	writer := fdtxml.Writer{NoReference: in.reader.NoReference}
	write := writer.JSON
	if to == "xml" || (to == "" && isJSON) {
		write = writer.XML
	}
	document, err := write(messages...)
	if err != nil {
		return badInput(err)
	}
	_, err = a.stdout.Write(document)
	return err
}
