// Package fftrendpb has the message in which a BTM tells its device DTM about a trend.
package fftrendpb
