package storagetest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mfad/mfad/storage"
)

func recordsComeBack(f *fixture) {
	records := []storage.Record{
		{Name: "\x00", Value: []byte{0, 0xff}},
		{Name: "A", Value: []byte{}},
		{Name: "a", Value: bytes.Repeat([]byte("large"), 100_000), Expires: epoch},
		{Name: `a","{NULL}\'`, Value: []byte("NULL"), Expires: epoch.Add(time.Nanosecond)},
		{Name: strings.Repeat("\xff", storage.MaxName), Value: []byte("last")},
	}
	f.commit(Owner(1), storage.Changes{Put: records, Events: logged("t", epoch, "e").Events})
	records[3].Expires = epoch.Add(time.Second)
	f.equal("the list", f.list(Owner(1)), records)
	f.equal("another owner's list", len(f.list(Owner(2))), 0)

	for _, announced := range [][]string{nil, {"A", "absent", records[3].Name}} {
		f.must(f.store.View(f.Context(), Owner(1), announced, func(r storage.Reader) error {
			for _, want := range append(records, storage.Record{Name: "absent"}, storage.Record{Name: ""}) {
				got, err := r.Get(want.Name)
				f.must(err)
				f.equal(want.Name, got, want.Value)
			}
			return nil
		}))
	}
}

func agreesWithAMap(f *fixture) {
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // The test is seeded.
	model := [4]map[string]string{{}, {}, {}, {}}
	for step := range 150 {
		n := random.IntN(len(model))
		var changes storage.Changes
		for _, i := range random.Perm(6)[:random.IntN(4)] {
			if name := strings.Repeat("n", i+1); random.IntN(3) == 0 {
				changes.Delete = append(changes.Delete, name)
				delete(model[n], name)
			} else {
				model[n][name] = strings.Repeat(fmt.Sprint(step), random.IntN(900))
				changes.Put = append(changes.Put, Put(name, model[n][name]).Put...)
			}
		}
		f.commit(Owner(n), changes)
		got := map[string]string{}
		for _, record := range f.list(Owner(n)) {
			got[record.Name] = string(record.Value)
		}
		if !maps.Equal(got, model[n]) {
			f.Fatalf("step %d: the store and the map differ", step)
		}
	}
}

func readValuesMayBePut(f *fixture) {
	value := strings.Repeat("v", 3000)
	f.commit(Owner(1), Put("0", value))
	for i := range 20 {
		f.must(f.store.Update(f.Context(), Owner(1), nil, func(r storage.Reader) (storage.Changes, error) {
			old, err := r.Get(fmt.Sprint(i))
			return storage.Changes{Put: []storage.Record{{Name: fmt.Sprint(i + 1), Value: old}}, Delete: []string{fmt.Sprint(i)}}, err
		}))
	}
	f.equal("the records", f.list(Owner(1)), Put("20", value).Put)
}

func failedUpdateWritesNothing(f *fixture) {
	refusal := errors.New("refused")
	err := f.store.Update(f.Context(), Owner(1), nil, func(storage.Reader) (storage.Changes, error) { return Put("a", "1"), refusal })
	f.equal("decide's error", err, refusal)
	f.equal("read's error", f.store.View(f.Context(), Owner(1), nil, func(storage.Reader) error { return refusal }), refusal)

	good := Put("a", "1").Put
	for what, changes := range map[string]storage.Changes{
		"an empty name":              {Put: append(Put("", "1").Put, good...)},
		"a long name":                {Put: good, Delete: []string{strings.Repeat("n", storage.MaxName+1)}},
		"an event without a tenant":  {Put: good, Events: logged("", epoch, "e").Events},
		"a record that is put twice": {Put: append(Put("a", "2").Put, good...)},
		"a tenant with a NUL":        {Put: good, Events: logged("t\x00", epoch, "e").Events},
		"a tenant that is not text":  {Put: good, Events: logged("t\xff", epoch, "e").Events},
	} {
		if err := Commit(f.Context(), f.store, Owner(1), changes); err == nil || errors.Is(err, storage.ErrUnavailable) {
			f.Errorf("%s: got %v, want a refusal that does not blame the store", what, err)
		}
	}
	f.equal("entries", len(f.export()), 0)
	f.must(f.store.Ping(f.Context()))
}

func survivesReopening(f *fixture) {
	f.commit(Owner(1), storage.Changes{Put: Put("a", "1").Put, Events: logged("t", epoch, "first").Events})
	before := f.export()
	f.must(f.store.Close())
	f.open()
	f.equal("entries", f.export(), before)
	f.commit(Owner(1), logged("t", epoch, "second"))
	f.equal("events", f.pages(storage.EventQuery{Tenant: "t", Owner: new(Owner(1)), Limit: 5}), []string{"second", "first"})
}

func closedIsUnavailable(f *fixture) {
	f.must(f.store.Close())
	_, viewErr := Get(f.Context(), f.store, Owner(1), "a")
	for _, err := range []error{viewErr, Commit(f.Context(), f.store, Owner(1), Put("a", "1")), f.store.Ping(f.Context())} {
		if !errors.Is(err, storage.ErrUnavailable) {
			f.Errorf("got %v, want ErrUnavailable", err)
		}
	}
}

func ownersArePaged(f *fixture) {
	want := []storage.Owner{{}, storage.Owner(bytes.Repeat([]byte{0xff}, 16)), Owner(1), Owner(2), Owner(3)}
	for _, owner := range want {
		f.commit(owner, storage.Changes{Put: append(Put("a", "1").Put, Put("b", "2").Put...)})
	}
	f.commit(Owner(4), logged("t", epoch, "an owner without records"))
	slices.SortFunc(want, func(a, b storage.Owner) int { return bytes.Compare(a[:], b[:]) })
	for i, from := range want {
		got, err := f.store.Owners(f.Context(), from, 3)
		f.must(err)
		f.equal("owners", got, want[i:min(i+3, len(want))])
	}
}
