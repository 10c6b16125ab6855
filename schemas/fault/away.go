package fault

// Away reports whether err says that the device cannot be reached for now, so
// that a later read may succeed. These kinds count:
//
//   - Timeout and OutcomeUnknown: a request got no answer.
//   - NoConnection, Aborted and InvalidReference: there is no connection, or it was lost.
//   - Crashed: a plugin on the way has failed, and is being restarted.
//
// No other does. Busy is an answer, Canceled is the caller's own doing, and the
// rest would fail the same way again. Away does not say that a write may be
// repeated: only [HadNoEffect] does.
func Away(err error) bool {
	switch KindOf(err) {
	case OutcomeUnknown, Aborted, InvalidReference, Crashed:
		return true
	default:
		return Silent(err)
	}
}

// Silent reports the part of [Away] in which the bus was tried for a read and
// nothing answered: Timeout and NoConnection. The next request would wait as long
// to learn the same, whereas after a lost connection or a crash it may well work.
func Silent(err error) bool {
	kind := KindOf(err)
	return kind == Timeout || kind == NoConnection
}
