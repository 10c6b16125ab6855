// Package include has the rules by which a plant file names others. The client
// that gathers the files and the frame that reads them must agree on these.
package include

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
)

// Key is the key of a YAML or JSON plant file that names the files.
const Key = "include"

// The limits of one plant.
const (
	MaxDepth = 8
	MaxFiles = 256
)

var extensions = []string{".yaml", ".yml", ".json", ".csv", ".tsv", ".xlsx", ".xlsm"}

// Clean gives a path with forward slashes, and in its shortest form.
func Clean(name string) string {
	name = strings.ReplaceAll(name, `\`, "/")
	if strings.HasPrefix(name, "//") { // a share on Windows
		return "/" + path.Clean(name)
	}
	return path.Clean(name)
}

// Path returns the path of the file that the file at from includes as name. It refuses what could
// not be a plant file, so that someone else's file cannot make a client send any file of its computer.
func Path(from, name string) (string, error) {
	name = Clean(name)
	if strings.HasPrefix(name, "/") || strings.Contains(name, ":") {
		return "", fmt.Errorf("cannot include %q: give its path from the folder of this file", name)
	}
	if !slices.Contains(extensions, strings.ToLower(path.Ext(name))) {
		return "", fmt.Errorf("cannot include %q: a plant file's name ends in one of %s", name, strings.Join(extensions, " "))
	}
	folder, _ := path.Split(Clean(from))
	return Clean(folder + name), nil
}

// Name is a file that another includes.
type Name struct {
	Text string
	// Line is 0 if it is not known.
	Line int
}

var mentioned = regexp.MustCompile(`(?i)include["']?[\s\x{A0}]*:`)

// Names lists what a file includes. It gives nothing for a file with faults, which the frame reports.
func Names(data []byte) (names []Name) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil
	}
	text, err := textfile.Decode(data)
	if err != nil || !strings.Contains(strings.ToLower(text.Content), Key) || !mentioned.MatchString(text.Content) {
		return nil
	}
	// The YAML parser refuses some JSON.
	var object map[string]json.RawMessage
	if json.Unmarshal([]byte(text.Content), &object) == nil {
		return jsonNames(object)
	}
	var sections map[string]yaml.Node
	if yaml.Unmarshal([]byte(strings.ReplaceAll(text.Content, "\u00A0", " ")), &sections) != nil {
		return nil
	}
	for key, node := range sections {
		if !isKey(key) {
			continue
		}
		for _, n := range append([]*yaml.Node{&node}, node.Content...) {
			if n.Kind == yaml.ScalarNode && n.Value != "" {
				names = append(names, Name{strings.TrimSpace(n.Value), n.Line})
			}
		}
	}
	return names
}

func isKey(key string) bool { return strings.EqualFold(strings.TrimSpace(key), Key) }

func jsonNames(object map[string]json.RawMessage) (names []Name) {
	for key, value := range object {
		list := []string{""}
		if isKey(key) && (json.Unmarshal(value, &list[0]) == nil || json.Unmarshal(value, &list) == nil) {
			for _, name := range list {
				names = append(names, Name{Text: strings.TrimSpace(name)})
			}
		}
	}
	return names
}
