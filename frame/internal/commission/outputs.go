package commission

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// outputsOption is the option by which any bus is allowed to drive outputs. Looking never turns it on.
const outputsOption = "outputs"

var (
	outputsInLayer = regexp.MustCompile(`(?i)([\[,])\s*` + outputsOption + `\s*=\s*("[^"]*"|[^,\]]*)`)
	// unnamedInTopLayer finds a layer id whose top layer has an option that is given by its position.
	unnamedInTopLayer = regexp.MustCompile(`^[^\[]*\[([^\]]*,)?\s*[^\s,=\]][^,=\]]*[,\]]`)
	layerID           = regexp.MustCompile(`^[\w+-]+\[`)
)

// withoutOutputs returns a bus's URL or layer id without its outputs option.
// sure is false if an option without a name might be that one.
func withoutOutputs(address string) (_ string, sure bool) {
	if layerID.MatchString(address) {
		return outputsInLayer.ReplaceAllString(address, "$1"), !unnamedInTopLayer.MatchString(address)
	}
	place, query, hasQuery := strings.Cut(address, "?")
	options := slices.DeleteFunc(strings.Split(query, "&"), func(option string) bool {
		name, _, _ := strings.Cut(option, "=")
		if unescaped, err := url.PathUnescape(name); err == nil {
			name = unescaped
		}
		name = name[strings.LastIndex(name, ".")+1:] // without the layer's name
		return strings.EqualFold(strings.TrimSpace(name), outputsOption)
	})
	if !hasQuery || len(options) == 0 {
		return place, true
	}
	return place + "?" + strings.Join(options, "&"), true
}
