// Package ffident has the FDT types that identify FOUNDATION Fieldbus devices and blocks.
package ffident
