package plantfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/item"
)

func segmentsAndModels(f *File) string {
	var lines []string
	for _, d := range f.Devices {
		lines = append(lines, fmt.Sprintf("%s|%s|%s", d.Tag, d.Segment, d.Model))
	}
	return strings.Join(lines, "\n")
}

func TestSegmentAndModelInEveryForm(t *testing.T) {
	for name, content := range map[string]string{
		"p.yaml":   "templates:\n  pt: {model: PT 100, segment: 0x0001}\ndevices:\n  A: {template: pt}\n  B: {template: pt, Segment: area1/2, model: 3051}\n",
		"p.json":   `{"devices": {"A": {"model": "PT 100", "segment": "0x0001"}, "B": {"segment": "area1/2", "model": 3051}}}`,
		"long.csv": "device,block,parameter,value\nA,,model,PT 100\nA,,segment,0x0001\nB,,segment,area1/2\nB,,model,3051\nB,TB1,MODEL,a parameter\n",
		"wide.csv": "device,Segment,Model,template,block,HI_LIM\ntemplate:pt,,PT 100,,,1\nA,0x0001,,pt,AI1,\nB,area1/2,3051,,AI1,2\nB,area1/2,,,AI2,2\n",
	} {
		t.Run(name, func(t *testing.T) {
			const want = "A|0x0001|PT 100\nB|area1/2|3051"
			f := mustRead(t, name, content)
			expect(t, segmentsAndModels(f), want)
			f.Devices[0].Items = append(f.Devices[0].Items, NewSetting("model", item.Text("a parameter")))
			for _, format := range formats {
				back := mustRead(t, "p."+string(format), written(t, f, format))
				expect(t, segmentsAndModels(back), want)
				expect(t, dump(back), dump(f))
			}
		})
	}
}

func TestRowsThatDisagreeOnTheSegment(t *testing.T) {
	_, err := Read("p.csv", []byte("device,segment,block\nA,1,AI1\nA,2,AI2\n"))
	expect(t, fmt.Sprint(err), `p.csv: row 3, column B: the segment of A is "2" here but "1" at row 2, column B`)
}
