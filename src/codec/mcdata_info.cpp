#include "mcdatad/codec/mcdata_info.hpp"

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/xml_encryption.hpp"
#include "mcdatad/codec/xml_reader.hpp"
#include "mcdatad/codec/xml_text.hpp"

namespace mcdatad::codec {
namespace {

using Event = XmlReader::Event;

constexpr std::string_view info_namespace = "urn:3gpp:ns:mcdataInfo:1.0";

struct Element {
    std::string_view name;
    std::string_view McdataInfo::*value;  // null for the access token
    std::string_view wrapper;             // empty for a plain value
    bool written = true;
    bool in_any_ext = false;
};

// In the schema's order, then the other spellings that the specification uses, and what anyExt holds.
constexpr std::array elements{
    Element{"request-type", &McdataInfo::request_type, ""},
    Element{"mcdata-request-uri", &McdataInfo::request_uri, "mcdataURI"},
    Element{"mcdata-calling-user-id", &McdataInfo::calling_user_id, "mcdataURI"},
    Element{"mcdata-called-party-id", &McdataInfo::called_party_id, "mcdataURI"},
    Element{"mcdata-calling-group-id", &McdataInfo::calling_group_id, "mcdataURI"},
    Element{"alert-ind", &McdataInfo::alert_ind, "mcdataBoolean"},
    Element{"originated-by", &McdataInfo::originated_by, "mcdataURI"},
    Element{"mcdata-client-id", &McdataInfo::client_id, "mcdataString"},
    Element{"mcdata-controller-psi", &McdataInfo::controller_psi, "mcdataURI"},
    Element{"mcdata-calling-user-identity", &McdataInfo::calling_user_id, "", false},
    Element{"mcdata-calling-userid", &McdataInfo::calling_user_id, "", false},
    Element{"mcdata-access-token", nullptr, "", false},
    Element{"emergency-ind", &McdataInfo::emergency_ind, "", false, true},
    Element{"imminentperil-ind", &McdataInfo::imminent_peril_ind, "", false, true},
    Element{"alert-ind-rcvd", &McdataInfo::alert_ind_rcvd, "", false, true},
    Element{"mc-org", &McdataInfo::organisation, "", false, true},
};

// All that is written before and after an element's value.
class Tags {
public:
    constexpr Tags() = default;
    constexpr explicit Tags(const Element& element) {
        const bool wrapped = !element.wrapper.empty();
        append({"<", element.name, wrapped ? " type=\"Normal\"><" : "", element.wrapper, ">"});
        start_size_ = size_;
        append({wrapped ? "</" : "", element.wrapper, wrapped ? ">" : "", "</", element.name, ">"});
    }

    std::string_view start() const { return {text_.data(), start_size_}; }
    std::string_view end() const { return {text_.data() + start_size_, size_ - start_size_}; }

private:
    constexpr void append(std::initializer_list<std::string_view> pieces) {
        for (const std::string_view piece : pieces) {
            size_ += piece.copy(text_.data() + size_, piece.size());
        }
    }

    std::array<char, 128> text_{};
    std::size_t start_size_ = 0;
    std::size_t size_ = 0;
};

constexpr auto tags = [] {
    std::array<Tags, elements.size()> all;
    std::ranges::transform(elements, all.begin(), [](const Element& element) { return Tags(element); });
    return all;
}();

const Element* element_named(std::string_view local) {
    for (const Element& element : elements) {
        if (same(element.name, local)) {
            return &element;
        }
    }
    return nullptr;
}

// The schema allows one anyExt, so ours join one that is among the extensions.
[[gnu::noinline]] void write_with_any_ext(Writer& out, const McdataInfo& info) {
    std::string_view rest = info.extensions;
    out << take(rest, rest.rfind("<anyExt>")) << "<anyExt>";
    for (std::size_t i = 0; i < elements.size(); ++i) {
        if (elements[i].in_any_ext && !(info.*elements[i].value).empty()) {
            write_xml_text(out << tags[i].start(), info.*elements[i].value);
            out << tags[i].end();
        }
    }
    out << (skip(rest, "<anyExt>") ? rest : "</anyExt>");
}

// One pass over one document.
class Reading {
public:
    Reading(XmlReader& reader, Author author, McdataInfo& info)
        : reader_(reader), author_(author), info_(info) {}

    Fault read_root(Writer& extensions, Writer& outer_extensions) {
        if (next() == Event::start && !at("mcdatainfo")) {
            return "Not an mcdata-info document";
        }
        for (Event event{}; (event = next()) != Event::done;) {
            if (event == Event::start && at("mcdata-Params")) {
                read_parameters(extensions);
            } else if (event == Event::start) {
                read_element(outer_extensions, info_namespace, false);
            }
        }
        fault_.note(reader_.fault());
        return fault_;
    }

    std::string_view access_token() const { return access_token_; }

private:
    bool at(std::string_view local) const {
        return same(reader_.name().local, local) && same(reader_.name().space, info_namespace);
    }

    Event next() {
        const Event event = reader_.next();
        if (event == Event::start && starts_encrypted(reader_)) {
            info_.encrypted = true;
        }
        return event;
    }

    void read_parameters(Writer& extensions) {
        for (Event event{}; (event = next()) != Event::done && event != Event::end;) {
            if (event == Event::start) {
                read_element(extensions, info_namespace, true);
            }
        }
    }

    // An element with one of our names is never passed on as an extension, in whichever namespace or place it
    // stands: a careless client would take it for the server's word.
    void read_element(Writer& out, std::string_view default_space, bool holds_parameter) {
        const XmlName name = reader_.name();
        if (const Element* element = element_named(name.local)) {
            const std::string_view value = read_value();
            std::string_view& kept = element->value != nullptr ? info_.*element->value : access_token_;
            if (holds_parameter && same(name.space, info_namespace) && kept.empty()) {
                kept = value;
            }
        } else if (name.local == "functional-alias-URI" && author_ == Author::client) {
            read_value();
        } else if (at("call-to-functional-alias-ind")) {
            const std::string_view value = read_value();
            if (value == "true" || value == "1") {
                info_.calls_functional_alias = true;
                write_start_tag(out, name, {}, default_space);
                out << "true</" << name.local << '>';
            }
        } else {
            copy_element(out, default_space, holds_parameter && at("anyExt"));
        }
    }

    // The text in the element, whether plain or wrapped in another.
    std::string_view read_value() {
        std::string_view value;
        const std::size_t depth = reader_.depth();
        for (Event event{}; (event = next()) != Event::done && reader_.depth() >= depth;) {
            const std::string_view text = event == Event::text ? trim(reader_.text()) : std::string_view{};
            if (!text.empty() && !value.empty() && !info_.encrypted) {
                fault_.note("An mcdata-info element has several values");
            }
            value = value.empty() ? text : value;
        }
        return value;
    }

    void copy_element(Writer& out, std::string_view default_space, bool holds_parameters) {
        const XmlName name = reader_.name();
        if (name.space == xml_namespace) {
            fault_.note("Element in a reserved XML namespace");
        }
        write_start_tag(out, name, reader_.attributes(), default_space);
        for (Event event{}; (event = next()) != Event::done && event != Event::end;) {
            if (event == Event::start) {
                read_element(out, name.space, holds_parameters);
            } else {
                write_xml_text(out, reader_.text());
            }
        }
        out << "</" << name.local << '>';
    }

    static void write_start_tag(Writer& out, const XmlName& name, std::span<const XmlAttribute> attributes,
                                std::string_view default_space) {
        const auto write_value = [&out](std::string_view value) {
            write_xml_text(out << "=\"", value);
            out << '"';
        };
        out << '<' << name.local;
        if (name.space != default_space) {
            out << " xmlns";
            write_value(name.space);
        }
        for (std::size_t i = 0; i < attributes.size(); ++i) {
            const XmlAttribute& attribute = attributes[i];
            if (attribute.name.space.empty() || attribute.name.space == xml_namespace) {
                out << (attribute.name.space.empty() ? " " : " xml:");
            } else {
                (out << " xmlns:a").decimal(i);
                write_value(attribute.name.space);
                (out << " a").decimal(i) << ':';
            }
            out << attribute.name.local;
            write_value(attribute.value);
        }
        out << '>';
    }

    XmlReader& reader_;
    Author author_;
    McdataInfo& info_;
    std::string_view access_token_;
    Fault fault_;
};

}  // namespace

Fault McdataInfoReader::read(std::string_view document, Author author, McdataInfo& info) {
    info = {};
    text_.clear();
    extensions_.clear();
    outer_extensions_.clear();
    XmlReader reader(document, text_);
    Reading reading(reader, author, info);
    Fault fault = reading.read_root(extensions_, outer_extensions_);
    access_token_ = reading.access_token();
    if (extensions_.overflowed() || outer_extensions_.overflowed()) {
        fault.note("mcdata-info extensions too large");
    }
    info.extensions = extensions_.view();
    info.outer_extensions = outer_extensions_.view();
    return fault;
}

std::size_t write_mcdata_info(Writer& out, const McdataInfo& info, bool open_request_uri) {
    std::size_t open_at = 0;
    out << "<mcdatainfo xmlns=\"" << info_namespace << "\"><mcdata-Params>";
    for (std::size_t i = 0; i < elements.size() && elements[i].written; ++i) {
        const std::string_view value = info.*elements[i].value;
        if (open_request_uri && elements[i].value == &McdataInfo::request_uri) {
            open_at = (out << tags[i].start()).size();
            out << tags[i].end();
        } else if (!value.empty()) {
            write_xml_text(out << tags[i].start(), value);
            out << tags[i].end();
        }
    }
    if (info.emergency_ind.empty() && info.imminent_peril_ind.empty() && info.alert_ind_rcvd.empty() &&
        info.organisation.empty()) {
        out << info.extensions;
    } else {
        write_with_any_ext(out, info);
    }
    out << "</mcdata-Params>" << info.outer_extensions << "</mcdatainfo>";
    return open_at;
}

std::string mcdata_info_text(const McdataInfo& info, std::string_view access_token) {
    std::size_t room = sizeof tags + info.extensions.size() + info.outer_extensions.size();
    for (const Element& element : elements) {
        room += element.written || element.in_any_ext ? 6 * (info.*element.value).size() : 0;
    }
    Scratch out(room);
    write_mcdata_info(out, info);
    std::string text(out.view());
    if (!access_token.empty()) {
        constexpr std::string_view parameters = "<mcdata-Params>";
        text.insert(text.find(parameters) + parameters.size(),
                    R"(<mcdata-access-token type="Normal"><mcdataString>)" + xml_text(access_token) +
                        "</mcdataString></mcdata-access-token>");
    }
    return text;
}

}  // namespace mcdatad::codec
