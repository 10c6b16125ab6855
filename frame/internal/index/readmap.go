package index

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/internal/text/textfile"
)

const (
	mapVersion = "1"
	maxMapSize = 1 << 20
)

// ReadMap lays a map file, which may be empty, over the default map. An error is plantfile.Problems.
func ReadMap(name string, data []byte) (*Map, error) {
	r := &mapReader{
		m:       &Map{destinations: destinations{parameters: map[string][]string{}}, cells: map[string]patterns{}},
		phrases: map[string]phrases{}, same: map[string][]string{},
	}
	r.read("the default map", []byte(DefaultMap))
	r.read(name, data)
	r.m.titles = newTitles(r.phrases, r.same, r.filler, r.other)
	return r.m, r.problems.Err()
}

type mapReader struct {
	m        *Map
	file     string
	problems plantfile.Problems

	phrases       map[string]phrases
	same          map[string][]string
	filler, other []string
}

// keys has a reader for each key of a mapping.
type keys map[string]func(*yaml.Node)

func (r *mapReader) read(name string, data []byte) {
	r.file = name
	root, err := parseMap(data)
	if err != nil {
		r.problems.Addf(plantfile.Position{File: name}, "%v", err)
		return
	}
	if root == nil || !r.refuseAliases(root) {
		return
	}
	m := r.m
	r.readKeys(root, keys{
		"version":        r.readVersion,
		"sheets":         r.readSheets,
		"decimal":        r.readDecimal,
		"columns":        r.readColumns,
		"skip":           func(n *yaml.Node) { m.skip = r.conditions(n) },
		"only":           func(n *yaml.Node) { m.only = r.conditions(n) },
		"values":         r.readValues,
		"rules":          r.readRules,
		"block":          func(n *yaml.Node) { m.block = r.text(n) },
		"parameters":     func(n *yaml.Node) { maps.Copy(m.parameters, r.parameters(n)) },
		"service_length": r.readServiceLength,
		"range_template": func(n *yaml.Node) { m.rangeTemplate = r.text(n) },
		"templates":      r.readTemplates,
		"buses":          func(n *yaml.Node) { m.buses = n },
		"include":        func(n *yaml.Node) { m.include = n },
		"titles":         r.readTitles,
		"words":          r.readWords,
		"cells":          r.readCells,
	})
}

// parseMap returns nil for a file with nothing in it.
func parseMap(data []byte) (*yaml.Node, error) {
	if len(data) > maxMapSize {
		return nil, fmt.Errorf("the map is larger than the limit of %d MiB", maxMapSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(strings.ReplaceAll(text.Content, "\u00A0", " ")), &document); err != nil {
		return nil, fmt.Errorf("not valid YAML: %s; text that begins with * or %% needs quotes", strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if len(document.Content) == 0 {
		return nil, nil
	}
	return document.Content[0], nil
}

// refuseAliases keeps a small map from standing for a huge one, and its templates from referring to what is not copied with them.
func (r *mapReader) refuseAliases(node *yaml.Node) bool {
	if node.Kind == yaml.AliasNode {
		r.problems.Addf(r.at(node), "a map takes no YAML alias; write the value out")
		return false
	}
	return !slices.ContainsFunc(node.Content, func(child *yaml.Node) bool { return !r.refuseAliases(child) })
}

func (r *mapReader) at(node *yaml.Node) plantfile.Position {
	return plantfile.Position{File: r.file, Line: node.Line}
}

func isNothing(node *yaml.Node) bool { return node.ShortTag() == "!!null" && node.Value == "" }

func (r *mapReader) entries(node *yaml.Node) (entries []entry[*yaml.Node]) {
	if node.Kind != yaml.MappingNode && !isNothing(node) {
		r.problems.Addf(r.at(node), `expected "name: value" lines here`)
		return nil
	}
	seen := map[string]bool{}
	for i := 0; i+1 < len(node.Content); i += 2 {
		name := reference{r.text(node.Content[i]), r.at(node.Content[i])}
		if seen[fold(name.name)] {
			r.problems.Addf(name.pos, "%q is given twice", name.name)
		}
		seen[fold(name.name)] = true
		entries = append(entries, entry[*yaml.Node]{name, node.Content[i+1]})
	}
	return entries
}

// among is entries for a mapping whose keys are fixed. It folds them.
func (r *mapReader) among(node *yaml.Node, known []string) (entries []entry[*yaml.Node]) {
	for _, e := range r.entries(node) {
		if key := fold(e.name); slices.Contains(known, key) {
			e.name = key
			entries = append(entries, e)
		} else {
			r.problems.Addf(e.pos, "unknown key %q%s", e.name, hint(e.name, known))
		}
	}
	return entries
}

func hint(name string, known []string) string {
	const mostListed = 30
	if near := nearest.Hint(name, known); near != "" || len(known) > mostListed {
		return near
	}
	return "; expected " + strings.Join(known, ", ")
}

func (r *mapReader) readKeys(node *yaml.Node, readers keys) {
	for _, e := range r.among(node, slices.Sorted(maps.Keys(readers))) {
		readers[e.name](e.value)
	}
}

func (r *mapReader) text(node *yaml.Node) string {
	if node.Kind != yaml.ScalarNode {
		r.problems.Addf(r.at(node), "expected a single value here")
	}
	return clean(node.Value)
}

// texts takes a list or a single value.
func (r *mapReader) texts(node *yaml.Node) (texts []string) {
	if node.Kind != yaml.SequenceNode && !isNothing(node) {
		return []string{r.text(node)}
	}
	for _, element := range node.Content {
		texts = append(texts, r.text(element))
	}
	return texts
}

func (r *mapReader) patterns(node *yaml.Node) (ps patterns) {
	for _, text := range r.texts(node) {
		ps = append(ps, fold(text))
	}
	return ps
}

func (r *mapReader) conditions(node *yaml.Node) (conditions []entry[patterns]) {
	for _, e := range r.entries(node) {
		conditions = append(conditions, entry[patterns]{e.reference, r.patterns(e.value)})
	}
	return conditions
}

func (r *mapReader) readVersion(node *yaml.Node) {
	if version := r.text(node); version != mapVersion {
		r.problems.Addf(r.at(node), "the map has version %s, and this fdtframe reads version %s", version, mapVersion)
	}
}

func (r *mapReader) readSheets(node *yaml.Node) {
	for _, name := range r.texts(node) {
		r.m.sheets = append(r.m.sheets, reference{name, r.at(node)})
	}
}

func (r *mapReader) readDecimal(node *yaml.Node) {
	if r.m.decimal = map[string]string{"point": ".", "comma": ","}[fold(r.text(node))]; r.m.decimal == "" {
		r.problems.Addf(r.at(node), "decimal is point or comma")
	}
}

func (r *mapReader) readServiceLength(node *yaml.Node) {
	length, err := strconv.ParseUint(r.text(node), 10, 16)
	if r.m.serviceLength = int(length); err != nil {
		r.problems.Addf(r.at(node), "service_length is a number of octets, or 0 for no limit")
	}
}

func (r *mapReader) readColumns(node *yaml.Node) {
	for _, e := range r.entries(node) {
		targets, err := columnTargets(r.texts(e.value))
		if err != nil {
			r.problems.Addf(e.pos, "%s: %v", e.name, err)
		}
		r.m.columns = put(r.m.columns, e.reference, targets)
	}
}

// columnTargets returns nothing for an ignored column, or one meaning, or parameters.
func columnTargets(given []string) ([]string, error) {
	if len(given) == 0 || len(given) == 1 && (given[0] == "" || fold(given[0]) == Ignore) {
		return nil, nil
	}
	if len(given) == 1 && slices.Contains(Meanings, fold(given[0])) {
		return []string{fold(given[0])}, nil
	}
	for _, target := range given {
		// A misspelt meaning must not pass for a parameter.
		if !strings.Contains(target, "/") && target == strings.ToLower(target) {
			return nil, fmt.Errorf("%q is no meaning%s; write a parameter in capitals or as BLOCK/PARAMETER", target, strings.TrimSuffix(hint(target, append([]string{Ignore}, Meanings...)), "?"))
		}
		if err := checkTarget(target); err != nil {
			return nil, err
		}
	}
	return given, nil
}

func checkTarget(target string) error {
	if _, parameter, _ := splitTarget(target, ""); parameter == "" {
		return errors.New("a parameter is written NAME, BLOCK/NAME, or /NAME for one outside any block")
	}
	return nil
}

// splitTarget reads [BLOCK/]PARAMETER[=VALUE].
func splitTarget(target, usualBlock string) (block, parameter, constant string) {
	target, constant, _ = strings.Cut(target, "=")
	block, parameter, named := strings.Cut(target, "/")
	if !named {
		block, parameter = usualBlock, target
	}
	return clean(block), clean(parameter), clean(constant)
}

func (r *mapReader) parameters(node *yaml.Node) map[string][]string {
	parameters := map[string][]string{}
	for _, e := range r.among(node, blockMeanings) {
		parameters[e.name] = r.texts(e.value)
		for _, target := range parameters[e.name] {
			if err := checkTarget(target); err != nil {
				r.problems.Addf(e.pos, "%s: %v", e.name, err)
			}
		}
	}
	return parameters
}

func (r *mapReader) readValues(node *yaml.Node) {
	for _, column := range r.entries(node) {
		var translations []translation
		for _, e := range r.entries(column.value) {
			if strings.Count(e.name, "*") > 1 {
				r.problems.Addf(e.pos, "%q has more than one *", e.name)
			}
			translations = append(translations, translation{e.name, r.text(e.value)})
		}
		r.m.values = put(r.m.values, column.reference, translations)
	}
}

func (r *mapReader) readRules(node *yaml.Node) {
	if node.Kind != yaml.SequenceNode && !isNothing(node) {
		r.problems.Addf(r.at(node), `rules is a list, each of which begins with "- when:"`)
		return
	}
	for _, element := range node.Content {
		var rule rule
		r.readKeys(element, keys{
			"when":       func(n *yaml.Node) { rule.when = r.conditions(n) },
			"template":   func(n *yaml.Node) { rule.templates = r.texts(n) },
			"block":      func(n *yaml.Node) { rule.block = r.text(n) },
			"parameters": func(n *yaml.Node) { rule.parameters = r.parameters(n) },
		})
		r.m.rules = append(r.m.rules, rule)
	}
}

func (r *mapReader) readTemplates(node *yaml.Node) {
	for _, e := range r.entries(node) {
		r.m.templates = put(r.m.templates, e.reference, e.value)
	}
}

func (r *mapReader) readTitles(node *yaml.Node) {
	for _, e := range r.among(node, Meanings) {
		var p phrases
		r.readKeys(e.value, keys{"is": func(n *yaml.Node) { p.is = r.texts(n) }, "maybe": func(n *yaml.Node) { p.maybe = r.texts(n) }})
		r.phrases[e.name] = p
	}
}

func (r *mapReader) readWords(node *yaml.Node) {
	r.readKeys(node, keys{
		"same": func(n *yaml.Node) {
			for _, e := range r.entries(n) {
				r.same[fold(e.name)] = r.patterns(e.value)
			}
		},
		"filler": func(n *yaml.Node) { r.filler = r.patterns(n) },
		"other":  func(n *yaml.Node) { r.other = r.patterns(n) },
	})
}

func (r *mapReader) readCells(node *yaml.Node) {
	for _, e := range r.among(node, []string{cellEmpty, cellDiscrete, cellUndecided, cellNoDevice, cellDeleted, cellNotOnBus, cellOtherBlock}) {
		r.m.cells[e.name] = r.patterns(e.value)
	}
}
