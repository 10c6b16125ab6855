// Package fftypes has the basic FDT types that the other FOUNDATION Fieldbus packages share.
package fftypes
