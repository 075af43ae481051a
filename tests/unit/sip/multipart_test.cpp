#include "mcdatad/sip/multipart.hpp"

#include <gtest/gtest.h>

#include "mcdatad/sip/base64.hpp"
#include "parsed.hpp"

namespace mcdatad::sip {
namespace {

using namespace std::literals;

// The fault, or each part as "subtype[content]".
std::string parts_of(std::string_view body, std::string_view headers = "c: multipart/mixed;boundary=b") {
    const Parsed parsed(joined({"MESSAGE sip:a SIP/2.0\r\n", headers, "\r\n\r\n", body}));
    Scratch scratch(body.size());
    Parts parts;
    if (const Fault fault = read_parts(parsed.message, parts, scratch)) {
        return std::string(fault.reason());
    }
    std::string outline;
    for (const Part& part : parts) {
        outline += joined({part.type.subtype, "[", part.content, "]"});
    }
    return outline;
}

TEST(Multipart, ContentIsKeptByteForByte) {
    for (const std::string_view content :
         {""sv, "\0a\0\0b\0"sv, "a\r\n\r\nb"sv, "\r\n"sv, "a\nb\n"sv, "a\r"sv, "a--b\r\n"sv, "\r\n--bb\r\n"sv,
          "\r\n--B\r\n"sv, "\r\n--b--x"sv, "a\n--b\r\n"sv}) {
        EXPECT_EQ(
            parts_of(joined({"--b\r\nContent-Type:a/x\r\n\r\n", content, "\r\n--b\r\n\r\nz\r\n--b--\r\n"})),
            joined({"x[", content, "]plain[z]"}));
    }
}

TEST(Multipart, BodiesAreSplitOrRefused) {
    const std::pair<std::string_view, std::string_view> cases[] = {
        {"preamble\r\n--b \t\r\n\r\na\r\n--b-- \r\nepilogue\r\n--b\r\n", "plain[a]"},
        {"--b\ncontent-type: a/x\n\na\r\n--b--", "x[a\r]"},
        {"--b\r\nContent-Type:\r\n a/x;\r\n\r\n--b--", "x[]"},
        {"--b\r\n\r\n--b--", "plain[]"},
        {"--b\r\nContent-Type: multipart/mixed;boundary=c\r\n\r\n--c--\r\n--b--", "mixed[--c--]"},
        {"--b\r\nContent-Transfer-Encoding: BASE64\r\n\r\nYW\r\nJj\r\n--b--", "plain[abc]"},
        {"--b\r\nContent-Transfer-Encoding: binary\r\n\r\nYWJj\r\n--b--", "plain[YWJj]"},
        {"--b\r\nContent-Transfer-Encoding: base64\r\n\r\nY*Jj\r\n--b--", "Malformed base64"},
        {"--b\r\nContent-Transfer-Encoding: uuencode\r\n\r\n\r\n--b--",
         "Unsupported Content-Transfer-Encoding"},
        {"--b\r\nContent-Type: a\r\n\r\n\r\n--b--", "Malformed or repeated Content-Type"},
        {"--b\r\nContent-Type: a/x\r\nContent-Type: a/y\r\n\r\n--b--", "Malformed or repeated Content-Type"},
        {"--b\r\njust text\r\n--b--", "Malformed header line"},
        {"--b\r\n\r\na\r\n--b\r\n", "Multipart body is not closed"},
        {"--c\r\n\r\na\r\n--c--", "Multipart boundary not found"},
    };
    for (const auto& [body, outline] : cases) {
        EXPECT_EQ(parts_of(body), outline) << body;
    }
}

TEST(Multipart, TheBoundaryComesFromContentType) {
    const std::string longest(70, 'x');
    const std::array<std::string, 3> cases[] = {
        {"c: Multipart/Related; a=\";boundary=c\"; BOUNDARY = \"b, ;1\"", "b, ;1", "plain[a]"},
        {"c: multipart/mixed;boundary=--=_(1)", "--=_(1)", "plain[a]"},
        {"c: multipart/mixed;boundary=" + longest, longest, "plain[a]"},
        {"c: multipart/mixed;boundary=x" + longest, "x" + longest, "Missing or malformed multipart boundary"},
        {"c: multipart/mixed;boundary=\"\"", "", "Missing or malformed multipart boundary"},
        {"c: multipart/mixed", "b", "Missing or malformed multipart boundary"},
        {"c: a/x;boundary=b", "b", "x[--b\r\n\r\na\r\n--b--]"},
        {"To: x", "b", "Body without Content-Type"},
    };
    for (const auto& [header, boundary, outline] : cases) {
        EXPECT_EQ(parts_of(joined({"--", boundary, "\r\n\r\na\r\n--", boundary, "--"}), header), outline)
            << header;
    }
}

TEST(Multipart, Holds40PartsAndNoMore) {
    EXPECT_EQ(parts_of(repeated("--b\r\n\r\na\r\n", 40) + "--b--"), repeated("plain[a]", 40));
    EXPECT_EQ(parts_of(repeated("--b\r\n\r\na\r\n", 41) + "--b--"), "Too many MIME parts");
}

TEST(Multipart, IsWrittenWithEachPartsHeaders) {
    const std::array contents{"a\0"sv, "b"sv};
    MultipartWriter writer(contents, 1);
    Scratch out(200);
    writer.open_part(out, {"a/x", {}, "<1@h>", "render", {}});
    out << contents[0];
    writer.open_part(out, {"a/y", {}, {}, {}, {}});
    writer.close(out << contents[1]);
    EXPECT_EQ(out.view(),
              "--Zq9\r\nContent-Type: a/x\r\nContent-ID: <1@h>\r\nContent-Disposition: render\r\n\r\na\0"
              "\r\n--Zq9\r\nContent-Type: a/y\r\n\r\nb\r\n--Zq9--\r\n"sv);
}

TEST(Multipart, AWrittenBoundaryOccursInNoContent) {
    std::string content;
    for (int round = 0; round < 13; ++round) {
        const MultipartWriter writer(std::array<std::string_view, 2>{"", content}, 1);
        EXPECT_EQ(content.find(writer.boundary()), std::string::npos);
        EXPECT_EQ(writer.boundary().size(), round < 10 ? 3U : 17U);
        content += writer.boundary();
    }
}

TEST(Base64, IsDecodedOrRefused) {
    const std::pair<std::string_view, std::string_view> cases[] = {
        {"", ""},
        {"QQ==", "A"},
        {"QQ", "A"},
        {"QUI=\r\n", "AB"},
        {" Q U\tJD", "ABC"},
        {"AP/+", "\0\xff\xfe"sv},
        {"Q", "refused"},
        {"QQ==QQ==", "refused"},
        {"AP_-", "refused"},
        {"QUJDRA==", "refused"},
    };
    for (const auto& [text, bytes] : cases) {
        Scratch out(3);
        const bool decoded = decode_base64(text, out);
        EXPECT_EQ(decoded ? out.view() : "refused", bytes) << text;
    }
}

}  // namespace
}  // namespace mcdatad::sip
