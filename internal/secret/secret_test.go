package secret

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestNoWayOfPrintingShowsTheValue(t *testing.T) {
	holder := struct{ Key String }{"hush"}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %q", holder, holder, holder, holder.Key, holder.Key)
	_ = json.NewEncoder(&out).Encode(holder)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "key", holder.Key, "holder", holder)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "key", holder.Key, "holder", holder)
	if strings.Contains(out.String(), "hush") || strings.Count(out.String(), redacted) != 10 || holder.Key.Reveal() != "hush" {
		t.Error(out.String())
	}
}
