// Package fms has the FMS services of FOUNDATION Fieldbus, as H1 and HSE channels both carry them.
package fms
