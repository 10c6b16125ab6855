package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

type importOptions struct {
	mapFile, out string
	columns      []string
	printMap     bool
}

func importCommand(a *app) *cobra.Command {
	var o importOptions
	cmd := &cobra.Command{
		Use:   "import INDEX",
		Short: "Turn an instrument index into a plant file",
		Long: `Read an instrument index (CSV or XLSX), say what each column was taken for, and
write a plant file. It needs no bus and no project. If --out replaces a plant
file, the device ids in that file are kept, and so is a copy of it, FILE.N.bak.`,
		Example: `  fdtframe import index.xlsx --out plant.yaml
  fdtframe import index.csv --column 'Cal Lo=low' --column 'Old range=ignore'
  fdtframe import --print-map > map.yaml
  fdtframe import index.xlsx --map map.yaml --out plant.yaml`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 1 || o.printMap == (len(args) == 1) {
				return errors.New("give one index, or --print-map")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(a.settings.Only) > 0 {
				return badInputf(`--only does not apply to import; a map's "only" picks rows, as in only: {tag: "PT-*"}`)
			}
			project := a.settings.Project
			a.settings.Project, a.settings.Buses = "", nil
			return a.inSession(cmd.Context(), func(ctx context.Context, s *session, args []string) error {
				s.settings.Project = project // which --out must not overwrite
				if o.printMap {
					return s.printIndexMap(ctx, o.out)
				}
				return s.importIndex(ctx, o, args[0])
			}, args)
		},
	}
	cmd.Flags().StringVar(&o.mapFile, "map", "", "a map `FILE`, which says what differs from the default map")
	cmd.Flags().StringArrayVar(&o.columns, "column", nil, "`TITLE=MEANING`: give a column a meaning, a parameter or \"ignore\"; repeatable")
	cmd.Flags().BoolVar(&o.printMap, "print-map", false, "print the default map")
	outFlag(cmd, &o.out, "write the plant file to `FILE`: YAML, or as its extension says JSON, CSV or XLSX")
	return cmd
}

func (s *session) printIndexMap(ctx context.Context, out string) error {
	response, err := s.client.GetIndexMap(ctx, &api.GetIndexMapRequest{})
	if err != nil {
		return err
	}
	if s.settings.JSON && out == "" {
		return s.printJSON(object{"map": response.GetMap(), "meanings": response.GetMeanings()})
	}
	_, err = s.deliverWithBackup(out, []byte(response.GetMap()))
	return err
}

// deliverWithBackup is deliver for a file that people edit. backup names the copy of the one that it replaced, if any.
func (a *app) deliverWithBackup(path string, content []byte) (backup string, err error) {
	if path != "-" && !sameFile(path, a.settings.Project) {
		if backup, err = apiclient.BackUp(path, content); err != nil {
			return "", err
		}
	}
	if backup != "" {
		a.notef("Kept the earlier %s as %s.", path, backup)
	}
	return backup, a.deliver(path, content)
}

func (o importOptions) request(index string) (*api.ImportIndexRequest, error) {
	request, err := apiclient.ImportRequest(index, o.mapFile, o.out)
	if err != nil {
		return nil, err
	}
	for _, column := range o.columns {
		cut := strings.LastIndexByte(column, '=')
		if cut < 1 {
			return nil, badInputf("--column takes TITLE=MEANING, as in 'Cal Lo=low', not %q", column)
		}
		request.Columns[column[:cut]] = column[cut+1:]
	}
	return request, nil
}

func (s *session) importIndex(ctx context.Context, o importOptions, index string) error {
	if o.out == "-" {
		o.out = ""
	}
	request, err := o.request(index)
	if err != nil {
		return err
	}
	response, err := s.client.ImportIndex(ctx, request)
	if err != nil {
		return err
	}
	view := apiclient.ImportOf(response)
	// The report makes way for a plant file on standard output.
	report := &app{stdout: s.stdout}
	if o.out == "" {
		report.stdout, view.Plant = s.stderr, string(response.GetContent())
	}
	if !s.settings.JSON {
		report.printColumns(response.GetColumns())
	}
	for _, warning := range view.Warnings {
		s.notef("warning: %s", warning)
	}
	if response.GetPlantFile() && len(view.Problems) > 0 {
		s.notef("%s looks like a plant file already, which 'fdtframe plan' takes as it is.", index)
	}
	if err = view.Err(); err == nil && (o.out != "" || !s.settings.JSON) {
		if view.Backup, err = s.deliverWithBackup(o.out, response.GetContent()); err != nil {
			return err
		}
	}
	return cmp.Or(s.result(view, func() {
		if err == nil {
			report.printf("%s.", importSummary(response))
		}
	}), err)
}

func (a *app) printColumns(columns []*api.IndexColumn) {
	if len(columns) == 0 {
		return
	}
	t := newTable("COLUMN", "TITLE", "TAKEN FOR")
	for _, c := range columns {
		t.add(strings.TrimPrefix(c.GetSheet()+"!"+c.GetLetter(), "!"), c.GetTitle(), cmp.Or(c.GetMeaning(), "(ignored)"),
			cmp.Or(c.GetNote(), strings.Join(c.GetParameters(), ", ")))
	}
	a.printTable(t)
}

func importSummary(r *api.ImportIndexResponse) string {
	summary := count(r.GetDevices(), "device")
	if r.GetSkippedRows() > 0 {
		summary += fmt.Sprintf("; %s left out", count(r.GetSkippedRows(), "row"))
	}
	if r.GetKeptIds() > 0 {
		summary += fmt.Sprintf("; %s kept from the file that was replaced", count(r.GetKeptIds(), "id"))
	}
	if len(r.GetWarnings()) > 0 {
		summary += "; " + count(len(r.GetWarnings()), "warning")
	}
	return summary
}
