// How a site's files may be saved, and how faults in them are reported.
#include "mcdatad/base/text_file.hpp"
#include "site_fixture.hpp"

namespace mcdatad::directory {
namespace {

using namespace std::string_literals;
using Cases = std::vector<std::pair<std::string, std::string>>;

std::string utf16(std::u16string_view text, bool big_endian) {
    std::string bytes;
    for (const char16_t unit : text) {
        bytes += static_cast<char>(big_endian ? unit >> 8U : unit & 0xffU);
        bytes += static_cast<char>(big_endian ? unit & 0xffU : unit >> 8U);
    }
    return bytes;
}

TEST_F(Site, TextIsDecodedToUtf8WithLineFeeds) {
    const std::string expected = "ab\n\u00e9\n\n\U0001f692\n";
    const std::u16string wide = u"ab\r\n\u00e9\r\r\n\U0001f692\n";
    for (const std::string& bytes : {expected, "\ufeffab\r\n\u00e9\r\n\r\n\U0001f692\r\n"s,
                                     "ab\r\u00e9\r\r\U0001f692\r"s, utf16(wide, false), utf16(wide, true),
                                     utf16(u"\ufeff" + wide, false), utf16(u"\ufeff" + wide, true)}) {
        write("t", bytes);
        EXPECT_EQ(read_text_file(folder / "t"), expected);
    }
    write("t", utf16(std::u16string(100000, u'x'), false));
    EXPECT_EQ(read_text_file(folder / "t"), std::string(100000, 'x'));
    write("t", "");
    EXPECT_EQ(read_text_file(folder / "t"), "");
}

TEST_F(Site, BadEncodingNamesItsLine) {
    const Cases cases{{"a\rb\rcaf\xe9\r", "3: byte 0xe9 is not UTF-8 text; save the file as UTF-8"},
                      {"mcdata_id\nsip:a\0b"s, "2: byte 0x00 is not UTF-8 text; save the file as UTF-8"},
                      {utf16(u"\ufeffa\r\nb\xd800z", false), "2: the text is not valid UTF-16LE"},
                      {utf16(u"\ufeffa", true) + 'x', "1: the text is not valid UTF-16BE"}};
    for (const auto& [bytes, expected] : cases) {
        write("subscribers.csv", bytes);
        EXPECT_EQ(fault(), "subscribers.csv:" + expected);
    }
}

TEST_F(Site, XmlMayDeclareItsEncoding) {
    const auto save = [&](const std::string& encoding, const std::string& name) {
        write("groups/g.xml",
              "<?xml version='1.0' encoding = '" + encoding + "'?>\n" +
                  group_document(group_element("sip:g@x", {}, "<display-name>" + name + "</display-name>")));
    };
    save("ISO-8859-1", "S\xfc\x64");
    EXPECT_EQ(load().group_at(0).id, "sip:g@x");
    save("Shift_JIS", "\x8f\xc1\x96\x68");
    EXPECT_EQ(load().group_at(0).id, "sip:g@x");
    save("utf-16", "S\u00fcd");
    EXPECT_EQ(load().group_at(0).id, "sip:g@x");
    save("UTF-8", "S\xfc\x64");
    EXPECT_EQ(fault(), "groups/g.xml:2: byte 0xfc is not UTF-8 text; save the file as UTF-8");
    save("runes", "");
    EXPECT_EQ(fault(), "groups/g.xml:1: unknown encoding 'runes'; save the file as UTF-8");
}

TEST_F(Site, MalformedXmlIsRefused) {
    const std::string good = group_document(group_element("sip:g@x", {}));
    std::string deep;
    for (int level = 0; level < 64; ++level) {
        deep.insert(0, "<a>").append("</a>");
    }
    const Cases cases{
        {"", "1: malformed XML: no root element"},
        {group_document("\n<a>\n</b>"), "3: malformed XML: start-end tags mismatch"},
        {good + "\n" + good, "2: malformed XML: a second root element"},
        {good + "\n\nleft over", "3: malformed XML: text outside the root element"},
        {"\n<!DOCTYPE group [<!ENTITY e 'x'>]>" + good, "2: a DOCTYPE is not allowed"},
        {group_document("<a>&amp;\n&nbsp;</a>"), "2: malformed XML: unknown reference '&nbsp;'"},
        {group_document("<a b='&lt;'\nc=\"&#0;\"/>"), "2: malformed XML: unknown reference '&#0;'"},
        {group_document("<a>R & D</a>"), "1: malformed XML: a bare '&'; write it as &amp;"},
        {group_document("<a b='<'/>"),
         "1: malformed XML: '<' in an attribute value; is a quotation mark missing?"},
        {group_document("\n<a b='1' b='2'/>"), "2: malformed XML: attribute 'b' appears twice"},
        {group_document("\n<p:a/>"), "2: malformed XML: namespace prefix 'p' is not declared"},
        {group_document("\n\x1b"), "2: malformed XML: control character 0x1b"},
        {group_document(deep), "1: malformed XML: elements are nested more than 64 deep"},
        {"\n<group/>",
         "2: the root element must be 'group' in namespace 'urn:oma:xml:poc:list-service', not 'group' "
         "in "
         "namespace ''"s},
    };
    for (const auto& [text, expected] : cases) {
        write("groups/g.xml", text);
        EXPECT_EQ(fault(), "groups/g.xml:" + expected);
    }
}

TEST_F(Site, BadValuesInXmlAreRefused) {
    const auto with = [](const std::string& name, const Lines& values) {
        std::string content;
        for (const std::string& value : values) {
            content.append("\n<gi:").append(name).append(">").append(value).append("</gi:").append(name) +=
                '>';
        }
        return group_element("sip:g@x", {}, content);
    };
    const std::string flag = "preconfigured-group-use-only";
    const std::string size = "mcdata-on-network-max-data-size-for-SDS";
    const std::string range = " must be a whole number from 0 to 4294967295, not ";
    const Cases cases{
        {"", "1: the document has no list-service element"},
        {"\n<list-service/>", "2: list-service/@uri is missing or empty"},
        {group_element("sip:g@x", {"a b"}), "1: entry/@uri 'a b' is not a URI such as sip:name@example.org"},
        {group_element("sip:" + std::string(511, 'g'), {}), "1: list-service/@uri is longer than 512 bytes"},
        {group_element("sip:g@x", {}) + "\n" + group_element("sip:g@X", {}),
         "2: group sip:g@X is already defined in g.xml"},
        {with(flag, {"yes"}), "2: " + flag + " must be true or false, not 'yes'"},
        {with(flag, {"true", "false"}), "3: " + flag + " has another value on line 2"},
        {with(flag, {"<a>true</a><a>false</a>"}), "2: " + flag + " holds more than one value"},
        {with(size, {"-1"}), "2: " + size + range + "'-1'"},
        {with(size, {"4294967296"}), "2: " + size + range + "'4294967296'"},
    };
    for (const auto& [content, expected] : cases) {
        write_groups(content);
        EXPECT_EQ(fault(), "groups/g.xml:" + expected);
    }
}

TEST_F(Site, SubscribersLoadAsPeopleSaveThem) {
    write_groups(group_element("sip:g@x", {"sip:a@x"}) + group_element("sip:h@x", {"sip:a@x"}));
    const std::string header = "mcdata_id,public_identity,client_id,groups\n";
    const Lines forms{
        header + "sip:a@x,sip:1@x,,sip:g@x sip:h@x",
        "\ufeffmcdata_id;public_identity;client_id;groups\r\n;;;\r\n\r\nsip:a@x;sip:1@x;;sip:g@x " +
            "sip:h@x\r\n"s,
        "mcdata_id\tpublic_identity\tclient_id\tgroups\t\nsip:a@x\tsip:1@x\t\tsip:g@x sip:h@x\t\n",
        "\n Groups , Public Identity,MCData-ID\n sip:g@x  sip:h@x , sip:1@x\u00a0,sip:a@x\n",
        "\"mcdata_id\",\"public_identity\",\"groups\"\n\"sip:a@x\", \"sip:1@x\" ,\"sip:g@x\nsip:h@x\"",
        "sep=,\nNorth, all crews\n" + header +
            "# \"spare\nsip:a@x,sip:1@x\nsip:a@x,sip:1@x,,sip:g@x sip:h@x\n",
        "name," + header + "\"Engine \"\"1\"\", north\",sip:a@x,sip:1@x,,sip:g@x sip:h@x\n",
        utf16(u"\ufeffmcdata_id,public_identity,groups\r\nsip:a@x,sip:1@x,sip:g@x sip:h@x\r\n", false),
    };
    for (const std::string& text : forms) {
        SCOPED_TRACE(text);
        write("subscribers.csv", text);
        const Directory site = load();
        ASSERT_EQ(site.user_count(), 1U);
        EXPECT_EQ(site.user_at(0).client_ids.size(), 1U);
        for (std::size_t index = 0; index < site.group_count(); ++index) {
            const Group& group = site.group_at(index);
            ASSERT_EQ(group.audiences.size(), 1U);
            EXPECT_EQ(described(group.audiences[0].targets), Lines{"sip:1@x sip:a@x"});
        }
    }
}

TEST_F(Site, BadSubscribersAreRefused) {
    const std::string header = "mcdata_id,public_identity,client_id,groups\n";
    const Cases cases{
        {"", "1: the file must start with a header such as mcdata_id,public_identity,client_id,groups"},
        {"\nsip:a@x,sip:1@x,,\n" + header,
         "2: the file must start with a header such as mcdata_id,public_identity,client_id,groups"},
        {"mcdata_id,groups\n", "1: the header has no column public_identity"},
        {"mcdata_id,public_identity,client_id,group\n",
         "1: the header has no column groups but an unknown column 'group'"},
        {"mcdata_id,public_identity,MCData ID\n", "1: the header has column mcdata_id twice"},
        {header + "\na,sip:1@x,,\n", "3: mcdata_id 'a' is not a URI such as sip:name@example.org"},
        {header + "sip:a@x,,,\n", "2: public_identity is missing or empty"},
        {header + "sip:a@x,mailto:a@x,,\n",
         "2: public_identity 'mailto:a@x' must be a sip, sips or tel URI with no '?' part"},
        {header + "sip:a@x,sip:1@x,sip:g@x\n",
         "2: client_id 'sip:g@x' is not a client ID such as urn:uuid:..."},
        {header + "sip:a@x,sip:1@x,,sip:g@x,sip:h@x\n",
         "2: 'sip:h@x' stands beyond the last column; separate groups with spaces"},
        {header + "sip:a@x,sip:1@x,,\"\n\"\nsip:b@x,sip:1@X,,\n",
         "4: public identity sip:1@X is already bound to sip:a@x"},
        {header + "sip:a@x,sip:1@x,,sip:g@x\n", "2: group sip:g@x has no document in groups/"},
        {header + "\"sip:a@x,sip:1@x,,\nsip:b@x,sip:2@x,,\n", "2: a quotation mark is never closed"},
        {header + "sip:a\"@x,sip:1@x,,\n", "2: a quotation mark is misplaced or never closed"},
    };
    for (const auto& [text, expected] : cases) {
        write("subscribers.csv", text);
        EXPECT_EQ(fault(), "subscribers.csv:" + expected);
    }
}

TEST_F(Site, FileNamesMayHaveAnyCase) {
    write("Groups/G.XML", group_document(group_element("sip:g@x", {})));
    write("Groups/._G.XML", "\x01");
    write("Groups/h.xml.txt", "");
    write("profiles/Default.XML", profile_document("sip:default@x", ""));
    write("Subscribers.CSV", "mcdata_id,public_identity\nsip:a@x,sip:1@x\n");
    const Directory site = load();
    EXPECT_EQ(site.group_count(), 1U);
    ASSERT_EQ(site.user_count(), 1U);
    EXPECT_EQ(site.user_at(0).id, "sip:a@x");
    EXPECT_EQ(warnings, Lines{"Groups/h.xml.txt: ignored, since only .xml files are read here"});

    write_subscribers("");
    EXPECT_EQ(fault(), "subscribers.csv: the name differs only in case from Subscribers.CSV");
}

TEST_F(Site, MissingOrUnreadableFilesAreRefused) {
    std::filesystem::create_directory(folder / "subscribers.csv");
    EXPECT_EQ(fault(), "subscribers.csv: cannot read the file: Is a directory");
    write("groups", "");
    EXPECT_EQ(fault(), "groups: cannot read the folder: Not a directory");
    std::filesystem::remove(folder / "service-config.xml");
    EXPECT_EQ(fault(), "service-config.xml: the file is missing; every site needs one");
    std::filesystem::remove_all(folder);
    EXPECT_EQ(fault(), " cannot read the folder: No such file or directory");
}

}  // namespace
}  // namespace mcdatad::directory
