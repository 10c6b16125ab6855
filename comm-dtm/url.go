package commdtm

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// transportOption picks the bottom layer in a URL.
const transportOption = "transport"

var (
	urlStart   = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9_-]*)://`)
	serialPort = regexp.MustCompile(`^(/|\\\\|(?i:COM[0-9]+)$)`)
)

// parseURL reads scheme://address?option=value as the layers that it is short for.
func (r registry) parseURL(p Protocol, text string) ([]layerID, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	address, query, _ := strings.Cut(rest, "?")
	parameters, err := parseQuery(query)
	if err != nil {
		return nil, err
	}
	bottom := layerID{name: p.defaultTransport(address)}
	if at := slices.IndexFunc(parameters, func(p parameter) bool { return p.name == transportOption }); at >= 0 {
		bottom.name = strings.ToLower(parameters[at].value)
		parameters = slices.Delete(parameters, at, at+1)
	}
	if bottom.name == UDP || bottom.name == TCP {
		address = strings.TrimSuffix(address, "/")
	}
	bottom.parameters = []parameter{{value: unescape(address)}}
	layers := []layerID{{name: strings.ToLower(scheme)}, bottom}
	for _, option := range parameters {
		if layers, err = r.place(p, layers, option); err != nil {
			return nil, err
		}
	}
	return layers, nil
}

func (p Protocol) defaultTransport(address string) string {
	if serialPort.MatchString(address) && slices.Contains(p.Transports, Serial) {
		return Serial
	}
	return p.Transports[0]
}

// place hands an option to its layer: layer.option names one, which is added if it is a middle layer;
// a bare option belongs to the top layer or else to the bottom layer.
func (r registry) place(p Protocol, layers []layerID, option parameter) ([]layerID, error) {
	last := len(layers) - 1
	bottomOptions := r[layers[last].name].Options
	at := last
	switch owner, name, qualified := strings.Cut(option.name, "."); {
	case qualified:
		option.name = name
		if at = slices.IndexFunc(layers, func(l layerID) bool { return l.name == owner }); at < 0 {
			layers, at = slices.Insert(layers, last, layerID{name: owner}), last
		}
	case slices.Contains(p.Options, option.name):
		at = 0
	case len(bottomOptions) > 0 && !slices.Contains(bottomOptions, option.name):
		known := slices.Concat(p.Options, bottomOptions[1:], []string{transportOption})
		return nil, ErrInvalidID.errorf("%s has no option %q; %s", p.Name, option.name, listOptions(known))
	}
	if option.name == "" {
		return nil, ErrInvalidID.errorf("an option of %s has no name", layers[at].name)
	}
	layers[at].parameters = append(layers[at].parameters, option)
	return layers, nil
}

// parseQuery keeps the order, which url.ParseQuery loses and middle layers need.
func parseQuery(query string) ([]parameter, error) {
	var parameters []parameter
	for field := range strings.SplitSeq(query, "&") {
		if field == "" {
			continue
		}
		name, value, _ := strings.Cut(field, "=")
		if name == "" || value == "" {
			return nil, ErrInvalidID.errorf("option %q needs the form name=value", field)
		}
		parameters = append(parameters, parameter{strings.ToLower(name), unescape(value)})
	}
	return parameters, nil
}

// unescape leaves text alone that is not escaped, such as 10% or fe80::1%wlan0.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
