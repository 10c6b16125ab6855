// Package all links every message of the type catalogue into a program, so that the
// protobuf registry and the XML codec can find each by name.
package all
