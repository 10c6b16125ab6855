// Package journalpb has the messages in which the journal of a project is stored.
package journalpb
