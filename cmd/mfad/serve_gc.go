package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// gcHeadroom is the least that the heap may grow between two collections.
const gcHeadroom = 48 << 20

// relaxGC gives a small heap room to grow. The server keeps only a few megabytes alive, so by default
// it would collect dozens of times a second. A large heap, as under overload, keeps the default pace,
// and GOGC turns this off.
func relaxGC() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(100, 100*gcHeadroom/max(live[0].Value.Uint64(), 4<<20))))
	// The next collection finds this object unreachable, and so sets the pace again.
	runtime.AddCleanup(new([64]byte), func(struct{}) { relaxGC() }, struct{}{})
}
