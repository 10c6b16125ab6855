// Package ffdevice has the FDT types that describe a FOUNDATION Fieldbus device.
package ffdevice
