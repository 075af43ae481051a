#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "support/framing.hpp"

namespace mcdatad::sip {
namespace {

using namespace std::string_literals;
using testing_support::Framed;
using testing_support::frames_of;
using Kind = Frame::Kind;

const std::string first_lines = "MESSAGE sip:a@x SIP/2.0\r\nVia: SIP/2.0/TCP 192.0.2.2;branch=z9hG4bK1\r\n";
const std::string empty = first_lines + "Content-Length: 0\r\n\r\n";
const Framed keepalive{Kind::keepalive};

Framed message(const std::string& text) {
    return {Kind::message, text};
}

void expect_at_every_split(const std::string& stream, const std::vector<Framed>& expected) {
    EXPECT_EQ(frames_of(stream, 1), expected) << printable(stream);
    for (std::size_t split = 1; split <= stream.size(); ++split) {
        ASSERT_EQ(frames_of(stream, stream.size(), split), expected) << split << ": " << printable(stream);
    }
}

TEST(StreamFramer, ReadsEveryFormOfContentLength) {
    for (const std::string& text : {
             first_lines + "l:4\r\n\r\n\r\n\r\n",
             first_lines + "cONTENT-lENGTH  :   004  \r\nSubject: l: 9\r\n\r\na\0\0b"s,
             first_lines + "Content-Length:\r\n\t2\r\n\r\nab",
             first_lines + "Subject: x\r\n Content-Length: 9\r\nL: 1\r\n\r\na",
             first_lines + "no colon\r\nl: 1\r\n\r\na",
             "SIP/2.0 200 OK\nl: 3\n\nl:1"s,
         }) {
        expect_at_every_split(std::string(text).append(empty).append(first_lines),
                              {message(text), message(empty)});
    }
}

TEST(StreamFramer, SeesPingsOnlyBetweenMessages) {
    expect_at_every_split("\r\n\r\n" + empty + "\r\n\r\n\r\n\r\n",
                          {keepalive, message(empty), keepalive, keepalive});
    expect_at_every_split("\r\n" + empty + "\r\n" + empty + "\r\n\n\r\n\r", {message(empty), message(empty)});
}

TEST(StreamFramer, HalfAPingIsNotTheStartOfAMessage) {
    StreamFramer framer;
    Scratch scratch(limits::message_bytes);
    for (const auto& [bytes, begun] : {std::pair{"\r\n\r"s, false}, std::pair{"M"s, true}}) {
        framer.commit(bytes.copy(framer.space().data(), bytes.size()));
        EXPECT_EQ(framer.peek(scratch).kind, Kind::incomplete);
        EXPECT_EQ(framer.in_message(), begun);
    }
}

TEST(StreamFramer, RefusesAnUnusableLength) {
    for (const auto& [lines, status] : std::vector<std::pair<std::string, std::string>>{
             {"", "400 Missing Content-Length"},
             {"l:\r\n", "400 Malformed Content-Length"},
             {"l: -1\r\n", "400 Malformed Content-Length"},
             {"l: 1 2\r\n", "400 Malformed Content-Length"},
             {"l: 2147483648\r\n", "400 Malformed Content-Length"},
             {"l: 18446744073709551617\r\n", "400 Malformed Content-Length"},
             {"l: 0\r\nContent-Length: 0\r\n", "400 Repeated Content-Length"},
             {"l: 2147483647\r\n", "513 Message Too Large"},
         }) {
        const std::string head = first_lines + lines + "\r\n";
        expect_at_every_split(
            std::string(empty).append(head).append(empty),
            {message(empty),
             {status.starts_with("400") ? Kind::bad_length : Kind::too_large, head,
              "SIP/2.0 " + status +
                  "\r\nVia: SIP/2.0/TCP 192.0.2.2;branch=z9hG4bK1\r\nContent-Length: 0\r\n\r\n"}});
    }
}

TEST(StreamFramer, DoesNotAnswerAResponseAnAckOrARequestWithNoVia) {
    for (const char* head : {"SIP/2.0 200 OK\r\nv: SIP/2.0/TCP h\r\n\r\n",
                             "ACK sip:a@x SIP/2.0\r\nv: SIP/2.0/TCP h\r\n\r\n", "GET / HTTP/1.1\r\n\r\n"}) {
        expect_at_every_split(head, {{Kind::bad_length, head}});
    }
}

TEST(StreamFramer, TakesTheLargestMessageAndNoLarger) {
    const auto in_body = [](std::size_t size) {
        const std::size_t body = size - (first_lines + "l: 65000\r\n\r\n").size();
        return first_lines + "l: " + std::to_string(body) + "\r\n\r\n" + std::string(body, 'x');
    };
    const auto in_head = [](std::size_t size) {
        return first_lines + "l: 0\r\ns:" + std::string(size - first_lines.size() - 12, 'x') + "\r\n\r\n";
    };
    for (const auto make : {+in_body, +in_head}) {
        const std::string largest = make(limits::message_bytes);
        for (const std::size_t piece : {1, 1460, 1 << 20}) {
            const auto frames = frames_of(largest + largest + make(limits::message_bytes + 1), piece);
            ASSERT_EQ(frames.size(), 3U);
            EXPECT_TRUE(frames[0] == message(largest) && frames[1] == message(largest));
            EXPECT_TRUE(frames[2].refusal.starts_with("SIP/2.0 513 "));
        }
    }
}

TEST(StreamFramer, AgreesWithTheParserOnRandomStreams) {
    const std::vector<std::string> pieces{first_lines, empty,      empty,  "\r\n",     "\r\n",
                                          "\n",        "\r",       " ",    "l: 3\r\n", "Content-Length:0\n",
                                          "l:12\n",    "s: x\r\n", "\0\0"s};
    std::mt19937 random(1);
    std::size_t messages = 0;
    for (int round = 0; round < 3000; ++round) {
        std::string stream;
        for (auto count = random() % 24; count > 0; --count) {
            stream += pieces[random() % pieces.size()];
        }
        SCOPED_TRACE(printable(stream));
        const auto frames = frames_of(stream, stream.size());
        ASSERT_NO_THROW(testing_support::check_against_the_parser(stream, frames));
        ASSERT_EQ(frames_of(stream, 1 + random() % 40), frames);
        messages += static_cast<std::size_t>(std::ranges::count(frames, Kind::message, &Framed::kind));
    }
    EXPECT_GT(messages, 1000U);
}

}  // namespace
}  // namespace mcdatad::sip
