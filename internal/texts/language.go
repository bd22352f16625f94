package texts

import (
	"slices"

	"golang.org/x/text/language"
)

// A Language is a catalog as one reader sees it.
type Language struct {
	tag     string
	catalog *Catalog
	chain   []string // the tags in which a text is sought: the most specific first, English last
}

// For returns the first of the preferred languages that the catalog has, or else its default.
// Each argument is a language tag or the value of an Accept-Language header; malformed ones are skipped.
func (c *Catalog) For(preferred ...string) Language {
	for _, preference := range preferred {
		if preference == "" {
			continue
		}
		for _, wanted := range parsePreference(preference) {
			if tag, ok := c.closest(wanted); ok {
				return c.language(tag)
			}
		}
	}
	return c.language(c.fallback)
}

// closest finds the tag itself, a more general one (pt for pt-BR), another name or region of the same
// language in the same script (no for nb, sv-SE for sv-FI), or else Norwegian's other written form.
// It does not use language.Matcher, which also offers neighbours: Danish to a reader of Norwegian.
func (c *Catalog) closest(wanted language.Tag) (language.Tag, bool) {
	for tag := wanted; !tag.IsRoot(); tag = tag.Parent() {
		if c.texts[tag.String()] != nil {
			return tag, true
		}
	}
	base, script := identify(wanted)
	for _, name := range []string{base, otherNorwegian[base]} {
		for _, tag := range c.tags {
			if b, s := identify(tag); b == name && s == script {
				return tag, true
			}
		}
	}
	return language.Und, false
}

var (
	otherNorwegian = map[string]string{"no": "nn", "nn": "no"}
	// aliases are those of CLDR that x/text does not know: Dari and Montenegrin.
	aliases = map[string]language.Tag{"prs": language.Persian, "cnr": language.SerbianLatin}
)

// identify returns the one name that a language has among its aliases, and its likely script.
func identify(tag language.Tag) (string, language.Script) {
	tag, _ = language.All.Canonicalize(tag) // It has no error to give.
	base, _ := tag.Base()
	if alias, ok := aliases[base.String()]; ok {
		return identify(alias)
	}
	script, _ := tag.Script()
	return base.String(), script
}

func (c *Catalog) language(tag language.Tag) Language {
	return Language{tag.String(), c, slices.Concat(lineage(tag), lineage(c.fallback), []string{english})}
}

func lineage(tag language.Tag) (tags []string) {
	for ; !tag.IsRoot(); tag = tag.Parent() {
		tags = append(tags, tag.String())
	}
	return tags
}

// Of returns the language that the key's text is in: l, unless it has to borrow that text from another.
func (l Language) Of(key string) Language {
	source, _ := l.find(key)
	if slices.Contains(lineage(language.Make(l.tag)), source) {
		return l
	}
	return l.catalog.language(language.Make(source))
}

func (l Language) find(key string) (tag, text string) {
	for _, tag := range l.chain {
		if text, ok := l.catalog.texts[tag][key]; ok {
			return tag, text
		}
	}
	return english, key
}

// Tag returns the BCP 47 tag of the language that was chosen.
func (l Language) Tag() string { return l.tag }

// Text returns the key's text with each {name} replaced by the value that follows that name.
// Values are not searched for placeholders. A key that no language has comes back as it is.
func (l Language) Text(key string, namesAndValues ...string) string {
	_, text := l.find(key)
	if len(namesAndValues) == 0 {
		return text
	}
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		for i := 0; i+1 < len(namesAndValues); i += 2 {
			if namesAndValues[i] == found[1:len(found)-1] {
				return namesAndValues[i+1]
			}
		}
		return found
	})
}
