package testenv

import (
	"flag"
	"runtime"
	"strconv"
	"testing"
)

// RunOverlapped is a TestMain for tests that mostly wait, for a time-out, a disk or another program. It runs more
// of them at once than there are processors, unless -parallel says otherwise.
func RunOverlapped(m *testing.M) {
	if err := flag.Set("test.parallel", strconv.Itoa(runtime.GOMAXPROCS(0)+3)); err != nil {
		panic(err)
	}
	m.Run()
}
