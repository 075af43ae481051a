#include "mcdatad/codec/binary_messages.hpp"

#include <gtest/gtest.h>

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/fd_messages.hpp"
#include "support/text_pieces.hpp"

namespace mcdatad::codec {
namespace {

using namespace std::literals;
using testing_support::repeated;

std::string from_hex(std::string_view text) {
    std::string bytes;
    while (!(text = trim_front(text)).empty()) {
        const std::string_view pair = take(text, 2);
        bytes += static_cast<char>(hex_value(pair[0]) * 16 + hex_value(pair[1]));
    }
    return bytes;
}

std::string text_of(const Uuid& uuid) {
    Scratch out(36);
    write_uuid(out, uuid);
    return std::string(out.view());
}

const std::string date_and_ids =
    " 0100000002 000102030405060708090a0b0c0d0e0f f0e0d0c0b0a090807060504030201000 ";

TEST(SdsSignallingPayload, EveryFieldIsDecoded) {
    SdsSignalling signalling;
    const std::string message = from_hex("01" + date_and_ids + "21" + repeated("ab", 16) +
                                         "2207 7d0002 0181 7e0001 22 510001 21 530001 82 83");
    ASSERT_EQ(decode_sds_signalling(message, signalling).reason(), "");
    EXPECT_EQ(signalling.date, 4294967298);
    EXPECT_EQ(text_of(signalling.conversation_id), "00010203-0405-0607-0809-0a0b0c0d0e0f");
    EXPECT_EQ(text_of(signalling.message_id), "f0e0d0c0-b0a0-9080-7060-504030201000");
    EXPECT_EQ(text_of(signalling.in_reply_to.value()), "abababab-abab-abab-abab-abababababab");
    EXPECT_EQ(signalling.application_id.value(), 7);
    EXPECT_EQ(signalling.disposition_request, 3);

    ASSERT_EQ(decode_sds_signalling(from_hex("01" + date_and_ids + "33 81"), signalling).reason(), "");
    EXPECT_FALSE(signalling.in_reply_to);
    EXPECT_FALSE(signalling.application_id);
    EXPECT_EQ(signalling.disposition_request, 0);
}

TEST(SdsSignallingPayload, IsAcceptedOrRefused) {
    constexpr std::string_view cut = "SDS SIGNALLING PAYLOAD is cut short";
    const std::pair<std::string, std::string_view> cases[] = {
        {"01" + repeated("00", 37), ""},
        {"01" + repeated("00", 36), cut},
        {"81" + repeated("00", 36), cut},
        {"01" + date_and_ids + "21" + repeated("ab", 15), cut},
        {"01" + date_and_ids + "22", cut},
        {"01" + date_and_ids + "5100", cut},
        {"01" + date_and_ids + "510100 61", cut},
        {"81" + date_and_ids + "510100 61", ""},
        {"05" + date_and_ids, "Signalling body is not an SDS SIGNALLING PAYLOAD"},
        {"", "Signalling body is not an SDS SIGNALLING PAYLOAD"},
    };
    for (const auto& [hex, fault] : cases) {
        SdsSignalling signalling;
        EXPECT_EQ(decode_sds_signalling(from_hex(hex), signalling).reason(), fault) << hex;
    }
}

TEST(SdsNotificationMessage, EveryFieldIsDecoded) {
    SdsNotification notification;
    const std::string message = from_hex("0504" + date_and_ids + "2207 7d0002 0151 510003 614078");
    ASSERT_EQ(decode_sds_notification(message, notification).reason(), "");
    EXPECT_EQ(notification.disposition, SdsDisposition::delivered_and_read);
    EXPECT_EQ(notification.date, 4294967298);
    EXPECT_EQ(text_of(notification.conversation_id), "00010203-0405-0607-0809-0a0b0c0d0e0f");
    EXPECT_EQ(text_of(notification.message_id), "f0e0d0c0-b0a0-9080-7060-504030201000");
    EXPECT_EQ(notification.application_id.value(), 7);
    EXPECT_EQ(notification.sender_id, "a@x");

    ASSERT_EQ(decode_sds_notification(from_hex("0501" + date_and_ids + "33 2207"), notification).reason(),
              "");
    EXPECT_EQ(notification.disposition, SdsDisposition::undelivered);
    EXPECT_FALSE(notification.application_id);
    EXPECT_EQ(notification.sender_id, "");
}

TEST(SdsNotificationMessage, IsAcceptedOrRefused) {
    constexpr std::string_view cut = "SDS NOTIFICATION is cut short";
    const std::pair<std::string, std::string_view> cases[] = {
        {"0505" + repeated("00", sds_notification_size - 2), ""},
        {"0502" + repeated("00", sds_notification_size - 3), cut},
        {"8502" + repeated("00", sds_notification_size - 3), cut},
        {"0500" + date_and_ids, "Reserved SDS disposition notification type"},
        {"0506" + date_and_ids, "Reserved SDS disposition notification type"},
        {"0502" + date_and_ids + "22", cut},
        {"0502" + date_and_ids + "510002 61", cut},
        {"8502" + date_and_ids + "510002 61", ""},
        {"0502" + date_and_ids + "510001 61 510001 62", "Repeated Sender MCData user ID"},
        {"0602" + date_and_ids, "Signalling body is not an SDS NOTIFICATION"},
        {"", "Signalling body is not an SDS NOTIFICATION"},
    };
    for (const auto& [hex, fault] : cases) {
        SdsNotification notification;
        EXPECT_EQ(decode_sds_notification(from_hex(hex), notification).reason(), fault) << hex;
    }
}

TEST(MessageTypeOctet, HoldsTheTypeAndTheFlags) {
    EXPECT_EQ(type_of("\xc3"), MessageType::data_payload);
    EXPECT_EQ(type_of(""), std::nullopt);
    EXPECT_TRUE(is_protected("\x41"));
    EXPECT_FALSE(is_protected("\x81"));
    EXPECT_FALSE(is_protected(""));
}

TEST(DataPayloadMessage, PayloadsKeepTheirZeroBytes) {
    DataPayload payload;
    const std::string message = from_hex("0302 780003 016869 780004 0200ff00");
    ASSERT_EQ(decode_data_payload(message, payload).reason(), "");
    ASSERT_EQ(payload.payloads.size(), 2);
    EXPECT_EQ(payload.payloads[0].content_type, 1);
    EXPECT_EQ(payload.payloads[0].data, "hi");
    EXPECT_EQ(payload.payloads[1].content_type, 2);
    EXPECT_EQ(payload.payloads[1].data, "\0\xff\0"sv);
}

TEST(DataPayloadMessage, IsMeasured) {
    const std::tuple<std::string, std::size_t, bool> cases[] = {
        {"0301 780001 01", 0, false},
        {"0301 780101 01" + repeated("61", 256), 256, false},
        {"03ff" + repeated("780002 0161", 255), 255, false},
        {"0301 7a0003 aabbcc", 8, true},
        {"0302 780002 0161 7a0001 aa", 11, true},
        {"43 aabbcc", 4, true},
        {"8301 780002 0161 eeee", 9, true},
    };
    for (const auto& [hex, size, is_protected] : cases) {
        DataPayload payload;
        EXPECT_EQ(decode_data_payload(from_hex(hex), payload).reason(), "") << hex;
        EXPECT_EQ(payload.size, size) << hex;
        EXPECT_EQ(payload.is_protected, is_protected) << hex;
    }
}

TEST(DataPayloadMessage, IsRefused) {
    const std::pair<std::string, std::string_view> cases[] = {
        {"0101 780002 0161", "Payload body is not a DATA PAYLOAD"},
        {"03", "Wrong number of payloads in the DATA PAYLOAD"},
        {"0300", "Wrong number of payloads in the DATA PAYLOAD"},
        {"0302 780002 0161", "Wrong number of payloads in the DATA PAYLOAD"},
        {"0301 780002 0161 780002 0161", "Wrong number of payloads in the DATA PAYLOAD"},
        {"0301 780002 0161 00", "Unknown IE in the DATA PAYLOAD"},
        {"0301 780000", "Malformed Payload IE"},
        {"0301 780003 0161", "Malformed Payload IE"},
        {"03ff" + repeated("780002 0161", 256), "Malformed Payload IE"},
    };
    for (const auto& [hex, fault] : cases) {
        DataPayload payload;
        EXPECT_EQ(decode_data_payload(from_hex(hex), payload).reason(), fault) << hex;
    }
}

const std::string ids_only = date_and_ids.substr(11);
const std::string url_ie = " 780002 04 75 ";

TEST(FdSignallingPayload, EveryFieldIsDecodedAndEncoded) {
    const std::string bytes =
        from_hex("02" + date_and_ids + "21" + repeated("ab", 16) + "2207 91 a1" + url_ie + "790002 6d64");
    FdMessage message;
    ASSERT_EQ(decode_fd_message(bytes, message).reason(), "");
    EXPECT_EQ(message.date, 4294967298);
    EXPECT_EQ(text_of(message.conversation_id), "00010203-0405-0607-0809-0a0b0c0d0e0f");
    EXPECT_EQ(text_of(message.message_id), "f0e0d0c0-b0a0-9080-7060-504030201000");
    EXPECT_EQ(text_of(message.in_reply_to.value()), "abababab-abab-abab-abab-abababababab");
    EXPECT_EQ(message.application_id.value(), 7);
    EXPECT_TRUE(message.wants_completion_report && message.is_mandatory);
    EXPECT_EQ(message.payloads, 1);
    EXPECT_EQ(message.payload.content_type, file_url_payload);
    EXPECT_EQ(message.payload.data, "u");
    EXPECT_EQ(message.metadata, "md");
    EXPECT_FALSE(message.termination);
    EXPECT_EQ(encode_fd_message(message), bytes);
}

TEST(FdSignallingPayload, PayloadsAndFollowingMessagesAreNoticed) {
    const std::string head = "02" + date_and_ids;
    const std::vector<std::tuple<std::string, std::size_t, bool>> cases{
        {head, 0, false},
        {head + url_ie + "7d0001 78 7e0001 02 510001 0d 530000" + url_ie, 2, false},
        {head + url_ie + head + url_ie, 1, true},
        {head + url_ie + "0d" + ids_only + "01", 1, true},
        {head + url_ie + "33" + url_ie, 1, false},
        {"82" + date_and_ids + url_ie + "02 ffff", 1, false},
    };
    for (const auto& [hex, payloads, is_followed] : cases) {
        FdMessage message;
        EXPECT_EQ(decode_fd_message(from_hex(hex), message).reason(), "") << hex;
        EXPECT_EQ(message.payloads, payloads) << hex;
        EXPECT_EQ(message.is_followed, is_followed) << hex;
    }
}

TEST(FdSignallingPayload, IsRefusedIfCutWithinAField) {
    const std::string bytes = from_hex("02" + date_and_ids + url_ie);
    for (std::size_t size = 0; size < bytes.size(); ++size) {
        FdMessage message;
        EXPECT_EQ(decode_fd_message(bytes.substr(0, size), message).reason().empty(), size == 38) << size;
    }
}

TEST(FdSignallingPayload, MandatoryDownloadGoesBeforeThePayloadOfAnUnsignedMessage) {
    const std::string bytes = from_hex("02" + date_and_ids + "2278 91" + url_ie + "33 44");
    FdMessage message;
    ASSERT_FALSE(decode_fd_message(bytes, message));
    Scratch out(100);
    write_as_mandatory(out, bytes, message);
    EXPECT_EQ(out.view(), from_hex("02" + date_and_ids + "2278 91 a1" + url_ie + "33 44"));

    const std::string head = "02" + date_and_ids;
    const std::array unchanged{head + "a1" + url_ie, head + url_ie + "a0", "82" + date_and_ids + url_ie};
    for (const std::string& hex : unchanged) {
        ASSERT_FALSE(decode_fd_message(from_hex(hex), message));
        EXPECT_EQ(message.mandatory_at, 0) << hex;
    }
    for (const char* rest : {"", "79 0001 41", "33 44"}) {
        ASSERT_FALSE(decode_fd_message(from_hex(head + "91" + rest), message));
        EXPECT_EQ(message.mandatory_at, 39) << rest;
    }
}

TEST(FdSignallingPayload, MandatoryDownloadHasItsPlaceWithoutAPayload) {
    const std::string head = "02" + date_and_ids;
    for (const auto& [before, after] :
         {std::pair{"", ""}, {"2278 91", ""}, {"91", "79 0001 41"}, {"", "51 0001 41"}}) {
        const std::string bytes = from_hex(head + before + after);
        FdMessage message;
        ASSERT_FALSE(decode_fd_message(bytes, message));
        Scratch out(100);
        write_as_mandatory(out, bytes, message);
        EXPECT_EQ(out.view(), from_hex(head + before + "a1" + after));
    }
}

TEST(FdHttpTermination, EveryFieldIsDecodedAndEncoded) {
    const std::string bytes = from_hex("0d" + ids_only + "06 2207 c2 d1" + url_ie);
    FdMessage message;
    ASSERT_EQ(decode_fd_message(bytes, message).reason(), "");
    EXPECT_TRUE(message.has_ids);
    EXPECT_EQ(text_of(message.message_id), "f0e0d0c0-b0a0-9080-7060-504030201000");
    EXPECT_EQ(message.termination, Termination::extension_response);
    EXPECT_EQ(message.extension_accepted, false);
    EXPECT_EQ(message.release_succeeded, true);
    EXPECT_EQ(message.payload.data, "u");
    EXPECT_EQ(encode_fd_message(message), bytes);
}

TEST(FdHttpTermination, MissingIdsAreNoFaultButAMissingTypeIs) {
    FdMessage message;
    for (const std::string& hex :
         {"0d"s, "0d" + repeated("11", 31), "0d" + repeated("11", 16) + repeated("00", 16) + "01"}) {
        EXPECT_EQ(decode_fd_message(from_hex(hex), message).reason(), "") << hex;
        EXPECT_FALSE(message.has_ids) << hex;
    }
    EXPECT_TRUE(decode_fd_message(from_hex("0d" + ids_only), message));
}

TEST(FdNotifications, EachTypeHasItsOwnKinds) {
    for (const auto& [type, kinds] : {std::pair{'\x06', 4}, {'\x09', 2}}) {
        for (char kind = 0; kind < 6; ++kind) {
            const std::string bytes = std::string{type, kind} + from_hex(date_and_ids + "2207 510001 61");
            Notification notification;
            const bool is_sound = !decode_notification(bytes, static_cast<MessageType>(type), notification);
            EXPECT_EQ(is_sound, kind >= 1 && kind <= kinds);
            EXPECT_TRUE(!is_sound ||
                        encode_notification(static_cast<MessageType>(type), notification) == bytes);
        }
    }
}

TEST(DeferredList, IsEncodedAndDecoded) {
    const std::string bytes = from_hex("0c02" + url_ie + "7b0001 67 520002 0200 780002 04 76");
    EXPECT_EQ(encode_deferred_list(std::vector<DeferredFile>{{"u", "g", "\2\0"s}, {"v"}}), bytes);
    EXPECT_EQ(encode_deferred_list({}), from_hex("0c00"));
    std::vector<DeferredFile> files;
    ASSERT_FALSE(decode_deferred_list(bytes, files));
    EXPECT_EQ(encode_deferred_list(files), bytes);
    EXPECT_TRUE(decode_deferred_list(bytes.substr(0, bytes.size() - 1), files));
    EXPECT_TRUE(decode_deferred_list("\x0b", files));
}

TEST(Metadata, KeywordsCountOnlyOutsideQuotesAndDescriptions) {
    const FileMetadata metadata = read_metadata(
        "file-description:size:1\r\nfile-selector:name:\"size:2.png\" type:a/b;c=\"size:3\" size:40 size:5"
        "file-availability:1 Jan 1970 00:01 +0000");
    EXPECT_EQ(metadata.name, "size:2.png");
    EXPECT_EQ(metadata.size, 40);
    EXPECT_EQ(parse_availability(metadata.availability), 60);
    EXPECT_EQ(read_metadata("size:99999999999999999999").size, UINT64_MAX);
    EXPECT_EQ(read_metadata("size:-1 name:\"size:1").size, std::nullopt);
}

TEST(Metadata, AvailabilityIsAnRfc5322Date) {
    for (const char* date :
         {"Fri, 15 Jan 2027 08:00:00 +0000", "15 Jan 2027 08:00 GMT", "\"Fri, 15 Jan 2027 09:30:00 +0130\"",
          " Thu, 14 Jan 2027 23:00:00 -0900\r\nfile-description:x"}) {
        EXPECT_EQ(parse_availability(date), 1'800'000'000) << date;
    }
    EXPECT_EQ(parse_availability("1 Jan 1960 00:00:00 +0000"), 0);
    for (const char* text : {"", "3600", "2027-01-15T08:00:00Z", "15 Jan 2027"}) {
        EXPECT_EQ(parse_availability(text), std::nullopt) << text;
    }
}

}  // namespace
}  // namespace mcdatad::codec
