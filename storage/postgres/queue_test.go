package postgres

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestALateGroupIsPassedButOnlyOnce(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		began, end := make(chan int, 10), make(chan struct{})
		q := &queue{lanes: 1, serve: func(group []*reader) {
			began <- len(group)
			<-end
		}}
		expect := func(when string, want ...int) {
			t.Helper()
			synctest.Wait()
			var got []int
			for len(began) > 0 {
				got = append(got, <-began)
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s: groups of %v began, want %v", when, got, want)
			}
		}
		add := func(n int) {
			for range n {
				q.add(&reader{waiting: t.Context()})
			}
		}
		add(1)
		expect("with a free lane", 1)
		add(2)
		time.Sleep(patience - time.Millisecond)
		expect("while the first is on time")
		time.Sleep(time.Millisecond)
		expect("once it is late", 2)
		add(3)
		time.Sleep(time.Minute)
		expect("with two that are late")
		end <- struct{}{}
		expect("when one of them ends", 3)
		add(4)
		end <- struct{}{}
		expect("when the other ends, and the lane is taken")
		close(end)
		expect("when the lane is free", 4)
		if q.busy != 0 || q.late != 0 {
			t.Errorf("%d groups are still counted, %d as late", q.busy, q.late)
		}
	})
}
