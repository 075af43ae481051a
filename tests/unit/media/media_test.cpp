#include <gtest/gtest.h>

#include "mcdatad/media/folder.hpp"
#include "mcdatad/media/http.hpp"
#include "mcdatad/media/multipart_reader.hpp"
#include "mcdatad/media/patience.hpp"
#include "mcdatad/media/refusal.hpp"
#include "unit/store/scratch_folder.hpp"

namespace mcdatad::media {
namespace {

using namespace std::string_literals;
using Event = MultipartReader::Event;
using Pieces = std::vector<std::string_view>;

// `read` must give `expected` for the text split at any one byte, and for one byte at a time.
void expect_however_split(std::string (*read)(const Pieces&), std::string_view text,
                          const std::string& expected) {
    SCOPED_TRACE(text.substr(0, 200));
    const auto outcome = [read](const Pieces& pieces) {
        try {
            return read(pieces);
        } catch (const Refusal& refusal) {
            return std::to_string(refusal.status);
        }
    };
    Pieces bytes;
    // Texts that pass a bound are long, and alike throughout.
    const std::size_t step = text.size() > 2000 ? 997 : 1;
    for (std::size_t at = 0; at < text.size(); at += step) {
        ASSERT_EQ(outcome({text.substr(0, at), text.substr(at)}), expected) << "split at " << at;
        bytes.push_back(text.substr(at, step));
    }
    EXPECT_EQ(outcome(bytes), expected);
}

// Each part as "[type]content".
std::string read_multipart(const Pieces& pieces) {
    MultipartReader reader("Multipart/Mixed; boundary=\"edge\"");
    std::string parts;
    auto piece = pieces.begin();
    for (Event event{}; (event = reader.next()) != Event::done;) {
        if (event == Event::part) {
            parts += '[' + reader.part().type + ']';
        } else if (event == Event::content) {
            parts += reader.content();
        } else if (piece != pieces.end()) {
            reader.add(*piece++);
        } else {
            reader.end_input();
        }
    }
    return parts;
}

TEST(MultipartReader, WhatOnlyLooksLikeADelimiterIsContent) {
    for (const std::string& content :
         {""s, "\r\n"s, "\r"s, "\0\xff"s, "--edg"s, "--edgeX"s, "x--edge\r\n"s, "a\n--edge\r\n"s,
          "a\r\n--edge\n"s, "a\r\n--edge\rX"s, "a\r\n--edge-"s, "a\r\n--edge-\r\n"s, "a\r\n--edge--X"s,
          "a\r\n--edge---\r\n"s, "a\r\n--edge \tX"s, "a\r\n--EDGE\r\n"s, "\r\n--\r\n--e\r\n--edg"s,
          "a\r\n--edge" + std::string(MultipartReader::max_padding_bytes + 1, ' ') + "\r\n"}) {
        expect_however_split(read_multipart,
                             "--edge\r\n\r\ninfo\r\n--edge\r\nContent-Type: a/b; c=d\r\nContent-Length: " +
                                 std::to_string(content.size()) + "\r\n\r\n" + content + "\r\n--edge--\r\n",
                             "[text/plain]info[a/b]" + content);
    }
}

TEST(MultipartReader, KeepsToTheGrammarAndItsBounds) {
    const std::string margin(MultipartReader::max_margin_bytes + 1, 'm');
    const std::vector<std::pair<std::string, std::string>> cases{
        {"preamble\r\n--edge \t\r\n\r\nx\r\n--edge-- \r\nepilogue", "[text/plain]x"},
        {"--edge\r\n\r\nx\r\n--edge--", "[text/plain]x"},
        {"--edge\r\nContent-Type:\r\n a/b\r\n\r\n--edge--", "[a/b]"},
        {"--edge\r\n\r\nx", "400"},
        {"--edge\r\n\r\nx\r\n--edge-", "400"},
        {"--edge\r\n\r\nx\r\n--edge\r\n", "400"},
        {"--edge\r\nContent-Length: 0\r\n\r\nx\r\n--edge--", "400"},
        {"--edge\r\nContent-Length: 2\r\n\r\nx\r\n--edge--", "400"},
        {"--edge\r\nContent-Length: -1\r\n\r\nx\r\n--edge--", "400"},
        {"--edge\r\nContent-Length: 1\r\nContent-Length: 1\r\n\r\nx\r\n--edge--", "400"},
        {"--edge\r\nno colon\r\n\r\nx\r\n--edge--", "400"},
        {"--edge\r\nA: b\n\nx\r\n\r\n\r\n--edge--", "400"},
        {"--edge\r\nContent-Transfer-Encoding: base64\r\n\r\n\r\n--edge--", "415"},
        {"--edge\r\nA: " + std::string(MultipartReader::max_head_bytes, 'a') + "\r\n\r\n\r\n--edge--", "400"},
        {margin + "\r\n--edge\r\n\r\nx\r\n--edge--", "400"},
        {"--edge\r\n\r\nx\r\n--edge--\r\n" + margin, "400"},
    };
    for (const auto& [body, expected] : cases) {
        expect_however_split(read_multipart, body, expected);
    }
    for (const char* type : {"", "text/plain", "multipart/related; boundary=a", "multipart/mixed"}) {
        EXPECT_THROW(MultipartReader{type}, Refusal) << type;
    }
}

TEST(MultipartReader, TheLeastSizeIsExactForTheLongestEnding) {
    const std::string body = "--edge\r\n\r\n" + std::string(5000, 'x') + "\r\n--edge--" +
                             std::string(MultipartReader::max_padding_bytes, ' ') + "\r\n" +
                             std::string(MultipartReader::max_margin_bytes - 2, 'm');
    EXPECT_EQ(read_multipart({body}), "[text/plain]" + std::string(5000, 'x'));
    MultipartReader reader("multipart/mixed;boundary=edge");
    reader.add(body.substr(0, 100));
    ASSERT_EQ(reader.next(), Event::part);
    EXPECT_EQ(reader.least_last_part(body.size()), 5000U);
    EXPECT_EQ(reader.least_last_part(200), 0U);
}

// As "method target authorization|body|what follows".
std::string read_request(const Pieces& pieces) {
    RequestParser parser;
    bool has_head = false;
    std::string body;
    std::string unread;
    for (const std::string_view piece : pieces) {
        std::string_view input = unread.append(piece);
        has_head = has_head || parser.read_head(input);
        for (std::string_view more; has_head && !(more = parser.read_body(input)).empty();) {
            body += more;
        }
        unread = std::string(input);
    }
    const RequestHead& head = parser.head();
    return parser.done()
               ? head.method + ' ' + head.target + ' ' + head.authorization + '|' + body + '|' + unread
               : "unfinished";
}

TEST(RequestParser, FindsTheBodyAndTheEndOrRefuses) {
    const std::string post = "POST /f HTTP/1.1\r\nHost: h\r\nauthorization: t\r\n";
    const std::string chunked = post + "Transfer-Encoding: chunked\r\n\r\n";
    std::string many_lines;
    while (many_lines.size() < RequestParser::max_head_bytes) {
        many_lines += "Filler: 0123456789\r\n";
    }
    const std::vector<std::pair<std::string, std::string>> cases{
        {post + "\r\nGET", "POST /f t||GET"},
        {"GET /f HTTP/1.0\r\n\r\n", "GET /f ||"},
        {post + "Content-Length: 4\r\n\r\nbodyGET", "POST /f t|body|GET"},
        {post + "Content-Length: 5000000000\r\n\r\nbody", "unfinished"},
        {chunked + "1\r\na\r\nA;x=\"y\"\r\n0123456789\r\n0\r\n\r\nGET", "POST /f t|a0123456789|GET"},
        {chunked + "1\r\na\r\n0\r\nAuthorization: other\r\n\r\n", "POST /f t|a|"},
        {chunked + "0\r\n\r\n", "POST /f t||"},
        {chunked + "zz\r\n\r\n", "400"},
        {chunked + "1\r\nab\r\n0\r\n\r\n", "400"},
        {chunked + "10000000000000000\r\n", "400"},
        {chunked + "1;" + std::string(RequestParser::max_head_bytes, 'x'), "400"},
        {chunked + "0\r\n" + many_lines, "400"},
        {post + "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", "400"},
        {post + "Content-Length: 1\r\nContent-Length: 2\r\n\r\n", "400"},
        {post + "Transfer-Encoding: gzip\r\n\r\n", "400"},
        {post + "Transfer-Encoding: gzip, chunked\r\n\r\n", "501"},
        {post + "Authorization: again\r\n\r\n", "400"},
        {"GET /f HTTP/1.1\r\n\r\n", "400"},
        {"GET /f HTTP/2.0\r\n\r\n", "400"},
        {post + many_lines + "\r\n", "431"},
        {"GET /" + std::string(RequestParser::max_head_bytes, 'f'), "431"},
    };
    for (const auto& [request, expected] : cases) {
        expect_however_split(read_request, request, expected);
    }
}

TEST(Range, SelectsOnePartOrAll) {
    const ByteRange all{200, 0, 10};
    const std::vector<std::pair<std::string, ByteRange>> cases{
        {"bytes=0-0", {206, 0, 1}},
        {"Bytes=2-", {206, 2, 8}},
        {"bytes=9-99999999999999999999999", {206, 9, 1}},
        {"bytes=-3", {206, 7, 3}},
        {"bytes=-11", {206, 0, 10}},
        {"bytes=10-", {416}},
        {"bytes=99999999999999999999999-", {416}},
        {"bytes=-0", {416}},
    };
    for (const auto& [field, expected] : cases) {
        EXPECT_EQ(select_range(field, 10), expected) << field;
    }
    for (const char* ignored :
         {"", "bytes=", "bytes=-", "bytes=1", "bytes=3-2", "bytes=0-1,3-4", "pages=0-1"}) {
        EXPECT_EQ(select_range(ignored, 10), all) << ignored;
    }
    EXPECT_EQ(select_range("bytes=0-", 0).status, 416);
}

TEST(Patience, LastsAtTheLeastRateAndNotBelowIt) {
    const auto seconds_borne = [](std::uint32_t min_rate, std::uint64_t rate) {
        Patience patience(10'000, min_rate);
        patience.earn(1'000'000);  // nothing can be saved up
        int seconds = 0;
        for (; seconds < 100 && !patience.exhausted(); ++seconds) {
            patience.earn(rate);
            patience.spend(1000);
        }
        return seconds;
    };
    EXPECT_EQ(seconds_borne(1000, 1000), 100);
    EXPECT_EQ(seconds_borne(1000, 500), 20);
    EXPECT_EQ(seconds_borne(1000, 0), 11);
    EXPECT_EQ(seconds_borne(0, 1), 100);
    EXPECT_EQ(seconds_borne(0, 0), 11);
}

TEST(Folder, ShowsOnlyWholeFilesAndTouchesOnlyItsOwn) {
    const ScratchFolder scratch;
    const std::string name(32, 'a');
    const std::string link(32, 'b');
    const Folder folder(scratch / "files");
    write_file(scratch / "secret", "kept");
    std::filesystem::create_symlink(scratch / "secret", scratch / "files" / link);

    const auto draft = folder.create_draft(name);
    draft->append("whole");
    EXPECT_TRUE(folder.list().empty());
    EXPECT_EQ(folder.open(name), nullptr);
    folder.publish(*draft, name);
    EXPECT_EQ(folder.list(), (std::map<std::string, std::uint64_t>{{name, 5}}));

    const auto file = folder.open(name);
    EXPECT_FALSE(file->is_erased());
    folder.remove(name);
    EXPECT_TRUE(file->is_erased());
    std::string text(3, ' ');
    file->read(text, 2);
    EXPECT_EQ(text, "ole");
    EXPECT_FALSE(file->read_cached(text, 3));
    EXPECT_THROW(file->read(text, 3), std::system_error);

    EXPECT_EQ(folder.open("../secret"), nullptr);
    EXPECT_THROW(folder.open(link), std::system_error);
    EXPECT_THROW(folder.create_draft("../new"), std::system_error);
    EXPECT_THROW(folder.remove("../secret"), std::system_error);
    EXPECT_EQ(read_file(scratch / "secret"), "kept");
}

}  // namespace
}  // namespace mcdatad::media
