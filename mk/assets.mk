# Files that are built into the binary: the HTML report's page, and the results' schemas.

DYGRAPHS ?= /usr/share/javascript/dygraphs/dygraph.min.js
DYGRAPHS_LICENCE ?= /usr/share/doc/libjs-dygraphs/copyright

ASSETS := user/report/views/assets
HTML_PAGE := $(BUILD)/page.html
# One script, in this order: the views use the parts, and main.js picks a view.
HTML_SCRIPTS := $(sort $(wildcard $(ASSETS)/parts/*.js)) $(sort $(wildcard $(ASSETS)/views/*.js)) \
	$(ASSETS)/main.js
HTML_STYLES := $(ASSETS)/colours.css $(ASSETS)/page.css $(ASSETS)/path.css

SOURCE_FLAGS += -DHTML_PAGE_PATH='"$(HTML_PAGE)"'
REQUIRED_FILES += $(DYGRAPHS) $(DYGRAPHS_LICENCE)

$(BUILD)/page.stamp: toolchain
	@mkdir -p $(@D)
	@{ echo $(HTML_SCRIPTS); cksum $(REQUIRED_FILES); } >$@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(HTML_PAGE): $(ASSETS)/page.html $(HTML_STYLES) $(HTML_SCRIPTS) $(BUILD)/page.stamp
	$(call say,PAGE,$@) while IFS= read -r line; do case $$line in \
		@styles@) cat $(HTML_STYLES);; \
		@scripts@) cat $(HTML_SCRIPTS);; \
		@dygraphs@) sed '/^\/\/. sourceMappingURL=/d' $(DYGRAPHS);; \
		@licence@) sed 's/&/\&amp;/g; s/</\&lt;/g' $(DYGRAPHS_LICENCE);; \
		*) printf '%s\n' "$$line";; \
		esac || exit; done <$< >$@

# The compiler's own lists of dependencies do not see .incbin.
$(BUILD)/user/report/views/html.o: $(HTML_PAGE)
$(BUILD)/user/report/load.o: docs/result.schema.json docs/watch.schema.json user/report/shapes.json
