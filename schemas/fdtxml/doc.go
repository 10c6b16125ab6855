// Package fdtxml converts protobuf messages to and from FDT's XML, and a JSON form of the same shape.
//
// It works from descriptors alone, so it serves generated and dynamic messages alike. The options of
// proto/xmlopt give names, namespaces, ranges and multiplicities; a message without them gets its
// protobuf names in the namespace x-protobuf:PACKAGE.
//
// A [Reader] forgives spelling but never guesses at meaning; a [Writer] writes only what the schemas allow.
package fdtxml

// The limits of a document.
const (
	// maxSize is the greatest size in bytes.
	maxSize = 16 << 20
	// maxDepth is the deepest nesting of elements.
	maxDepth = 64
	// maxItems is the greatest number of elements and attributes.
	maxItems = 500_000
)

const (
	rootName = "FDT"
	fdtURI   = "x-schema:FDTDataTypesSchema.xml"
	// referenceField is the member that NoReference makes optional.
	referenceField = "communication_reference"
)
