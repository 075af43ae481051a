// The XML codecs against Expat and pugixml, and the binary messages against a plain decoder.
#include <gtest/gtest.h>

#include <pugixml.hpp>

#include "choices.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/resource_lists.hpp"
#include "octet_oracle.hpp"
#include "require.hpp"
#include "xml_oracle.hpp"

namespace mcdatad::testing_support {
namespace {

std::string characters() {
    return run_of({"a", " ", "\r\n", "\r", "\t", "&amp;", "&lt;", "&quot;", "&#13;", "&#x20AC;", "&#128658;",
                   "é", "]", "]]&gt;"},
                  0, 4);
}

std::string content() {
    return joined(
        {characters(), one_of({"", "", "<!-- a-b -->", "<?go on?>", "<![CDATA[<&]]\r\n]]>"}), characters()});
}

std::string attribute(std::string_view name) {
    const std::string quote = one_of({"\"", "'"});
    return one_in(3)
               ? joined({one_of({" ", "\r\n"}), name, one_of({"=", " = "}), quote, "v", characters(), quote})
               : "";
}

// The prefixes p and q are declared further out.
std::string element(std::size_t depth, std::initializer_list<std::string_view> names) {
    const std::string name = one_of(names);
    std::string text = joined({"<", name, attribute("a"), attribute("p:a"), attribute("xml:lang"),
                               one_of({"", "", "", " xmlns='urn:d'", " xmlns=''", " xmlns:q='urn:r'"})});
    if (depth == 0 || one_in(4)) {
        return text + one_of({"/>", " />"});
    }
    text += '>' + content();
    for (std::size_t count = below(3); count > 0; --count) {
        text += joined({element(depth - 1, names), content()});
    }
    return text + "</" + name + one_of({">", " >"});
}

std::string prolog() {
    return joined({one_in(5) ? "\xef\xbb\xbf" : "",
                   one_of({"", "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n"}),
                   one_of({"", "<!-- c -->\n"})});
}

std::string any_document() {
    return joined({prolog(), "<r xmlns:p='urn:p' xmlns:q='urn:q'>", element(3, {"e", "p:e", "q:long-name.1"}),
                   "</r>", one_of({"", "\r\n", "<?end?>"})});
}

// pugixml knows nothing of namespaces, so this goes by local names.
pugi::xpath_node_set select(pugi::xml_document& tree, std::string_view document, const std::string& path) {
    require(tree.load_buffer(document.data(), document.size(), pugi::parse_default | pugi::parse_ws_pcdata)
                    .status == pugi::status_ok,
            "pugixml accepts the document");
    return tree.select_nodes(path.c_str());
}

std::string pugi_value(std::string_view document, std::string_view local) {
    pugi::xml_document tree;
    std::string value;
    for (const pugi::xpath_node& text :
         select(tree, document, joined({"//*[local-name()='", local, "']//text()"}))) {
        value += text.node().value();
    }
    return std::string(trim(value));
}

TEST(XmlProperty, WellFormedDocumentsReadAsInExpat) {
    EXPECT_TRUE(holds([] { check_xml_reader(shown(any_document())); }));
}

TEST(XmlProperty, SpoiledDocumentsAreJudgedAsByExpat) {
    EXPECT_TRUE(holds([] {
        const std::string document = any_document();
        for (int round = 0; round < 8; ++round) {
            check_xml_reader(
                shown(spoiled(document, {"<", ">", "&", "\"", "'", "--", "]]>", ":", "/", "?", " ", "\x01",
                                         "\xc3", "&#0;", " a='1'", "<?xml version='1.0'?>", "<e/>"})));
        }
    }));
}

TEST(McdataInfoProperty, ValuesReadAsInPugixmlAndTheTokenIsDropped) {
    static constexpr std::pair<std::string_view, std::string_view codec::McdataInfo::*> fields[] = {
        {"mcdata-client-id", &codec::McdataInfo::client_id},
        {"request-type", &codec::McdataInfo::request_type},
        {"mcdata-request-uri", &codec::McdataInfo::request_uri},
        {"mcdata-calling-user-id", &codec::McdataInfo::calling_user_id},
        {"mcdata-called-party-id", &codec::McdataInfo::called_party_id},
        {"mcdata-calling-group-id", &codec::McdataInfo::calling_group_id},
        {"alert-ind", &codec::McdataInfo::alert_ind},
        {"originated-by", &codec::McdataInfo::originated_by},
        {"mcdata-controller-psi", &codec::McdataInfo::controller_psi},
    };
    EXPECT_TRUE(holds([] {
        const std::string prefix = one_of({"", "m:"});
        const auto in = [&](std::string_view local, const std::string& inside) {
            return joined({"<", prefix, local, ">", inside, "</", prefix, local, ">"});
        };
        const auto valued = [&](std::string_view local, const std::string& value) {
            return in(local, one_in(2) ? "\n " + in("mcdataString", value) + "\n" : value);
        };
        const auto extra = [&] {
            const std::string token = valued("mcdata-access-token", "SECRET");
            return one_of(
                {"", "", token, in("anyExt", token), "<p:x>" + token + "</p:x>", element(2, {"e", "p:e"})});
        };
        std::string parameters = extra();
        for (const auto& field : fields) {
            const std::string text = one_in(2) ? valued(field.first, content()) : "";
            parameters.insert(one_in(2) ? 0 : parameters.size(), one_in(4) ? in("anyExt", text) : text);
        }
        const std::string document =
            shown(joined({prolog(), "<", prefix, "mcdatainfo xmlns:p='urn:p' xmlns",
                          prefix.empty() ? "" : ":m", "='urn:3gpp:ns:mcdataInfo:1.0'>",
                          in("mcdata-Params", parameters + extra()), extra(), "</", prefix, "mcdatainfo>"}));

        static codec::McdataInfoReader reader;
        codec::McdataInfo info;
        require_sound(reader.read(document, codec::Author::client, info), "the document");
        Scratch out(limits::message_bytes);
        codec::write_mcdata_info(out, info);
        for (const auto& [local, value] : fields) {
            require_equal(info.*value, pugi_value(document, local), local);
            require_equal(info.*value, pugi_value(out.view(), local), "the written value");
        }
        require_equal(pugi_value(out.view(), "e"), pugi_value(document, "e"), "the extensions' text");
        require(out.view().find("SECRET") == std::string_view::npos, "the token is dropped");
        check_mcdata_info_rewrite(document);
    }));
}

std::string list_items(const std::string& prefix, std::size_t depth) {
    std::string items;
    for (std::size_t count = below(3); count > 0; --count) {
        items += depth > 0 && one_in(2)
                     ? joined({"<", prefix, "list>", list_items(prefix, depth - 1), "</", prefix, "list>"})
                     : joined({"<", prefix, "entry", attribute("name"), " uri='sip:", characters(), "'/>",
                               content()});
    }
    return items;
}

TEST(ResourceListsProperty, EntriesReadAsInPugixml) {
    EXPECT_TRUE(holds([] {
        const std::string prefix = one_of({"", "rl:"});
        const std::string document =
            shown(joined({prolog(), "<", prefix, "resource-lists xmlns", prefix.empty() ? "" : ":rl",
                          "='urn:ietf:params:xml:ns:resource-lists'>", list_items(prefix, 3), "</", prefix,
                          "resource-lists>"}));
        Scratch scratch(document.size());
        codec::ResourceLists lists;
        require_sound(codec::read_resource_lists(document, lists, scratch), "the document");
        pugi::xml_document tree;
        const auto entries = select(tree, document, "//*[local-name()='entry']");
        require_equal(lists.entries, entries.size(), "the number of entries");
        require_equal(lists.first_uri, trim(entries.first().node().attribute("uri").value()),
                      "the first URI");
    }));
}

std::string tlv_e(std::string_view iei) {
    const std::size_t size = 1 + below(300);
    return joined({iei, big_endian(size, 2), octets(size)});
}

void check_whole_cut_and_spoiled(const std::string& message) {
    check_binary_message(shown(message));
    check_binary_message(shown(message.substr(0, below(message.size()))));
    check_binary_message(shown(spoiled(message, {"\x01", "\x21", "\x78", "\x7a", "\xff"})));
}

TEST(BinaryProperty, SignallingDecodesAsInThePlainDecoder) {
    EXPECT_TRUE(holds([] {
        std::string message = joined({one_of({"\x01", "\x81"}), octets(37)});
        for (std::size_t count = below(5); count > 0; --count) {
            message += one_of({"\x21" + octets(16), "\x22" + octets(1), big_endian(0x81 + below(3), 1),
                               tlv_e(one_of({"\x51", "\x53", "\x7d", "\x7e"}))});
        }
        check_whole_cut_and_spoiled(message);
    }));
}

TEST(BinaryProperty, DataPayloadsDecodeAsInThePlainDecoder) {
    EXPECT_TRUE(holds([] {
        std::size_t count = 1 + below(4);
        std::string message = one_of({"\x03", "\x03", "\x03", "\x43", "\x83"}) + big_endian(count, 1);
        while (count-- > 0) {
            message += tlv_e(one_in(10) ? "\x7a" : "\x78");
        }
        check_whole_cut_and_spoiled(message);
    }));
}

}  // namespace
}  // namespace mcdatad::testing_support
