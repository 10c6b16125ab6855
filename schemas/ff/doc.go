// Package ff holds what FOUNDATION Fieldbus defines above the wire: data types
// and structures, the parameter tables of the standard blocks and their views,
// modes, status, units, strings, time values and service errors.
//
// Values are kept as the octets that travel on the bus. A [Type] says how to
// read them. Types, parameters and blocks handed out by this package are
// shared: copy one before changing it.
package ff

// The bus categories of IEC 62453-301.
const (
	CategoryH1    = "036D1691-387B-11D4-86E1-00E0987270B9"
	CategoryHSE   = "036D1692-387B-11D4-86E1-00E0987270B9"
	CategoryBlock = "036D1693-387B-11D4-86E1-00E0987270B9"
)

// The application domains of semantic ids: DomainBlock for block parameters,
// DomainDevice for everything else.
const (
	DomainDevice = "FDT_FoundationFieldbus"
	DomainBlock  = "FDT_FFBlock"
)
