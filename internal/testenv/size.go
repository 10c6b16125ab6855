package testenv

import "os"

// fullVariable asks for the sizes and seeds that are too slow for every day. CI sets it.
const fullVariable = "FDTFRAME_TEST_FULL"

// Size returns full where FDTFRAME_TEST_FULL is set, and else quick. A test checks the same at both.
func Size[T any](quick, full T) T {
	if os.Getenv(fullVariable) != "" {
		return full
	}
	return quick
}
