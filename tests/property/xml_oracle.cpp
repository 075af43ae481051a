#include "xml_oracle.hpp"

#include <expat.h>

#include <algorithm>
#include <memory>

#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/xml_reader.hpp"
#include "require.hpp"

namespace mcdatad::testing_support {
namespace {

// An outline lists a document's events. Its marks are characters that XML cannot hold.
constexpr char start_mark = '\1';
constexpr char field_mark = '\2';
constexpr char end_mark = '\3';
constexpr char space_mark = '\4';

struct Outline {
    std::string events;
    bool beyond_ascii_names = false;
    bool has_token_element = false;

    void add_name(char mark, std::string_view name) {
        (events += mark) += name;
        const std::string_view local = name.substr(name.find(space_mark) + 1);
        has_token_element = has_token_element || (mark == start_mark && local == "mcdata-access-token");
        note_name(local);
    }
    void note_name(std::string_view name) {
        beyond_ascii_names = beyond_ascii_names || std::ranges::any_of(name, [](char c) { return c < 0; });
    }
};

Outline& outline_at(void* data) {
    return *static_cast<Outline*>(data);
}

void on_start(void* data, const char* name, const char** attributes) {
    Outline& outline = outline_at(data);
    outline.add_name(start_mark, name);
    for (; *attributes != nullptr; attributes += 2) {
        outline.add_name(field_mark, attributes[0]);
        (outline.events += field_mark) += attributes[1];
    }
    outline.events += field_mark;
}

std::optional<Outline> expat_outline(std::string_view document) {
    const std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser(
        XML_ParserCreateNS("UTF-8", space_mark), XML_ParserFree);
    Outline outline;
    XML_SetUserData(parser.get(), &outline);
    XML_SetElementHandler(parser.get(), on_start, [](void* data, const char* name) {
        outline_at(data).add_name(end_mark, name);
        outline_at(data).events += field_mark;
    });
    XML_SetCharacterDataHandler(parser.get(), [](void* data, const char* text, int size) {
        outline_at(data).events.append(text, static_cast<std::size_t>(size));
    });
    XML_SetProcessingInstructionHandler(parser.get(), [](void* data, const char* target, const char*) {
        outline_at(data).note_name(target);
    });
    XML_SetStartNamespaceDeclHandler(parser.get(), [](void* data, const char* prefix, const char*) {
        outline_at(data).note_name(prefix != nullptr ? prefix : "");
    });
    const auto status = XML_Parse(parser.get(), document.data(), static_cast<int>(document.size()), 1);
    return status == XML_STATUS_OK ? std::optional(outline) : std::nullopt;
}

std::string expanded(const codec::XmlName& name) {
    return (name.space.empty() ? "" : std::string(name.space) + space_mark) + std::string(name.local);
}

Fault read_outline(std::string_view document, std::string& events) {
    using Event = codec::XmlReader::Event;
    Scratch scratch(document.size());
    codec::XmlReader reader(document, scratch);
    for (Event event{}; (event = reader.next()) != Event::done;) {
        if (event == Event::text) {
            events += reader.text();
            continue;
        }
        events += (event == Event::start ? start_mark : end_mark) + expanded(reader.name()) + field_mark;
        if (event == Event::start) {
            for (const codec::XmlAttribute& attribute : reader.attributes()) {
                events += expanded(attribute.name) + field_mark + std::string(attribute.value) + field_mark;
            }
        }
    }
    require(!scratch.overflowed(), "scratch space of the document's size is enough");
    return reader.fault();
}

// The reader does not look into the declaration, so Expat gets a sound one.
std::string with_sound_declaration(std::string_view document) {
    std::string_view rest = document;
    skip(rest, "\xef\xbb\xbf");
    rest = trim_front(rest);
    if (!skip(rest, "<?xml") || whitespace.span(rest) == 0 || rest.find("?>") == std::string_view::npos) {
        return std::string(document);
    }
    return "<?xml version='1.0'" + std::string(rest.substr(rest.find("?>")));
}

bool is_over_a_limit(Fault fault) {
    return fault.reason().starts_with("Too many") || fault.reason() == "XML is nested too deeply";
}

std::string written(const codec::McdataInfo& info) {
    static Scratch out(8 * limits::message_bytes);
    out.clear();
    codec::write_mcdata_info(out, info);
    return std::string(out.view());
}

}  // namespace

void check_xml_reader(std::string_view document) {
    std::string events;
    const Fault fault = read_outline(document, events);
    const auto expected = expat_outline(with_sound_declaration(document));
    if (!fault) {
        require(expected.has_value(), "Expat accepts what the reader accepts");
        require_equal(events, expected->events, "the outline");
    } else if (expected && !expected->beyond_ascii_names && !is_over_a_limit(fault) &&
               fault.reason() != "XML with a DOCTYPE is refused") {
        // Expat also reads UTF-16, and skips the declaration's bytes here.
        const std::string_view declaration = document.substr(0, document.find("?>") + 1);
        const bool not_utf8 = document.find('\0') != std::string_view::npos ||
                              std::ranges::any_of(declaration, [](char c) { return c < ' '; });
        require(not_utf8 && fault.reason() == "XML is not UTF-8 text",
                "Expat refuses what the reader refuses: " + std::string(fault.reason()));
    }
}

void require_no_token_element(std::string_view written) {
    const auto outline = expat_outline(written);
    require(outline.has_value(), "written mcdata-info is well-formed");
    require(!outline->has_token_element, "written mcdata-info has no token");
}

void check_mcdata_info_rewrite(std::string_view document) {
    static codec::McdataInfoReader reader;
    for (const codec::Author author : {codec::Author::client, codec::Author::server}) {
        codec::McdataInfo info;
        if (reader.read(document, author, info)) {
            continue;
        }
        const std::string first = written(info);
        require_no_token_element(first);
        // Escapes and a declaration for each qualified attribute can take the copy past a limit.
        if (first.size() > limits::message_bytes) {
            continue;
        }
        if (const Fault fault = reader.read(first, author, info); !is_over_a_limit(fault)) {
            require_sound(fault, "written mcdata-info");
            require_equal(written(info), first, "mcdata-info written a second time");
        }
    }
}

}  // namespace mcdatad::testing_support
