package index

import (
	"bytes"
	"fmt"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
)

// Write returns the plant file. Only YAML keeps templates as such; the other formats have their values in each device.
func (r *Result) Write(format plantfile.Format) ([]byte, error) {
	content, err := r.yaml()
	if err != nil {
		return nil, err
	}
	if len(content) > plantfile.MaxSize {
		return nil, fmt.Errorf("the plant file would be larger than the limit of %d MiB; import one part of the index at a time", plantfile.MaxSize>>20)
	}
	if format == plantfile.YAML {
		return content, nil
	}
	if r.m.include != nil {
		return nil, fmt.Errorf(`the map has "include", so the plant file must be YAML, not %s`, format)
	}
	file, err := plantfile.Read("the plant file as YAML", content)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = plantfile.Write(&out, file, format)
	return out.Bytes(), err
}

func (r *Result) yaml() ([]byte, error) {
	out := new(bytes.Buffer)
	fmt.Fprintf(out, "# Imported from %s.\n", comment(path.Base(strings.ReplaceAll(r.name, `\`, "/"))))
	if err := r.writeCopied(out); err != nil {
		return nil, err
	}
	out.WriteString("devices:\n")
	for _, d := range r.devices {
		writeDevice(out, d)
	}
	return out.Bytes(), nil
}

// writeCopied writes the sections that come from the map. The template for ranges is left out if no row has one.
func (r *Result) writeCopied(out *bytes.Buffer) error {
	key := func(name string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: name} }
	isUsed := slices.ContainsFunc(r.devices, func(d *device) bool { return len(d.usedTemplates()) > 0 })
	templates := &yaml.Node{Kind: yaml.MappingNode}
	for _, e := range r.m.templates {
		if isUsed || e.name != r.m.rangeTemplate {
			templates.Content = append(templates.Content, key(e.name), withoutFootComments(e.value))
		}
	}
	root := &yaml.Node{Kind: yaml.MappingNode}
	for i, section := range []*yaml.Node{r.m.include, r.m.buses, templates} {
		if section != nil && (section.Value != "" || len(section.Content) > 0) {
			root.Content = append(root.Content, key([]string{"include", "buses", "templates"}[i]), withoutFootComments(section))
		}
	}
	if len(root.Content) == 0 {
		return nil
	}
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	if err := encoder.Encode(root); err != nil {
		return err
	}
	return encoder.Close()
}

// withoutFootComments drops the comments that follow a section in the map, and speak of the next one.
func withoutFootComments(node *yaml.Node) *yaml.Node {
	bare := *node
	bare.FootComment, bare.Content = "", nil
	for _, child := range node.Content {
		bare.Content = append(bare.Content, withoutFootComments(child))
	}
	return &bare
}

func writeDevice(out *bytes.Buffer, d *device) {
	var body bytes.Buffer
	for _, meaning := range deviceMeanings {
		if v := d.own[meaning]; v.text != "" {
			fmt.Fprintf(&body, "    %s: %s\n", meaning, scalar(v.text))
		}
	}
	writeTemplates(&body, "    ", d.templates)
	if items := d.block(""); len(items.settings) > 0 {
		body.WriteString("    items:\n")
		writeSettings(&body, "      ", items.settings)
	}
	heading := "    blocks:\n"
	for _, b := range d.blocks {
		if b.name != "" && len(b.settings) > 0 {
			fmt.Fprintf(&body, "%s      %s:\n", heading, scalar(b.name))
			writeTemplates(&body, "        ", b.templates)
			writeSettings(&body, "        ", b.settings)
			heading = ""
		}
	}
	origin := d.tag.pos
	origin.Column = 0
	empty := ""
	if body.Len() == 0 {
		empty = " {}"
	}
	fmt.Fprintf(out, "  %s:%s # %s\n%s", scalar(d.tag.text), empty, comment(place(origin)), body.Bytes())
}

func writeTemplates(out *bytes.Buffer, indent string, templates []value) {
	var names []string
	for _, t := range templates {
		if name := scalar(t.text); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if len(names) == 1 {
		fmt.Fprintf(out, "%stemplate: %s\n", indent, names[0])
	} else if len(names) > 1 {
		fmt.Fprintf(out, "%stemplate: [%s]\n", indent, strings.Join(names, ", "))
	}
}

func writeSettings(out *bytes.Buffer, indent string, settings []setting) {
	for _, s := range settings {
		text := scalar(s.text)
		switch {
		case s.isNumber && s.unit != "":
			text = scalar(s.text + " " + s.unit)
		case s.isNumber && !math.IsInf(s.number, 0):
			text = s.text
		}
		if s.comment != "" {
			text += " # " + comment(s.comment)
		}
		fmt.Fprintf(out, "%s%s: %s\n", indent, scalar(s.parameter), text)
	}
}

var (
	plainScalar = regexp.MustCompile(`^(0x[0-9A-Fa-f]+|0|[1-9]\d{0,8}|[\pL°_]([\pL\pN_./()%°-]| [\pL\pN(])*)$`)
	keywords    = patterns{"null", "true", "false", "y", "n", "yes", "no", "on", "off"}
)

// scalar quotes text that YAML might take for something else.
func scalar(text string) string {
	if plainScalar.MatchString(text) && !keywords.match(text) {
		return text
	}
	return strconv.Quote(strings.ToValidUTF8(text, "\uFFFD"))
}

// comment keeps text on its line, and free of what YAML forbids.
func comment(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}
