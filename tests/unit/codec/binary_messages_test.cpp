#include "mcdatad/codec/binary_messages.hpp"

#include <gtest/gtest.h>

#include "mcdatad/base/text.hpp"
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

}  // namespace
}  // namespace mcdatad::codec
