#include <fstream>

#include "fixtures.hpp"
#include "mcdatad/client/console.hpp"
#include "mcdatad/client/input_files.hpp"
#include "mcdatad/client/output.hpp"
#include "mcdatad/client/report_tally.hpp"
#include "mcdatad/client/saved_file.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::client {
namespace {

using codec::FdDisposition;

const std::string storage_url = "https://192.0.2.1:8443/files";
const Origin engine{"sip:mcdata@example.org", "sip:1001@ims.example.org"};

TEST(ClientFileName, IsOneHarmlessComponent) {
    for (const auto& [name, safe] :
         std::vector<std::pair<std::string, std::string>>{{"plan på nivå 2.pdf", "plan på nivå 2.pdf"},
                                                          {"../../plan.pdf", "plan.pdf"},
                                                          {"/plan.pdf", "plan.pdf"},
                                                          {"a\\b", "b"},
                                                          {"..", "_."},
                                                          {".profile", "_profile"},
                                                          {"-rf", "_rf"},
                                                          {"", "file"},
                                                          {"folder/", "file"},
                                                          {{"a\0b", 3}, "a_b"},
                                                          {"a\x1b[2J\n\xc2\x9b\xff.txt", "a_[2J___.txt"},
                                                          {std::string(1000, 'x'), std::string(240, 'x')}}) {
        EXPECT_EQ(safe_file_name(name), safe);
    }
}

TEST(ClientSavedFile, ReplacesNothingAndLeavesNoPart) {
    namespace fs = std::filesystem;
    const fs::path folder = fs::path(testing::TempDir()) / random_token();
    fs::create_directory(folder);
    std::ofstream(folder / "a.txt") << "old";
    fs::create_symlink("elsewhere", folder / "a-1.txt");
    SavedFile(folder).append("given up");
    {
        SavedFile file(folder);
        file.append("new");
        EXPECT_EQ(file.keep_as("../a.txt"), folder / "a-2.txt");
    }
    EXPECT_EQ(read_input_file(folder / "a.txt") + read_input_file(folder / "a-2.txt"), "oldnew");
    EXPECT_EQ(fs::remove_all(folder), 4);
    EXPECT_THROW(SavedFile{folder}, std::system_error);
}

TEST(ClientStorageUrl, HoldsOnlyWhatIsBelowIt) {
    EXPECT_TRUE(is_under(storage_url + "/0a1b", storage_url));
    EXPECT_TRUE(is_under(storage_url + "/a/b%20c.txt", storage_url + "/"));
    for (const char* tail : {"", "/", "2/a", "/..", "/a/../../b", "/%2E%2e/a", "/..;/a", "/a%2fb", "//a",
                             "/a?b", "/a#b", "/a\\b", "/a b", "/a\r\nX: y"}) {
        EXPECT_FALSE(is_under(storage_url + tail, storage_url)) << tail;
    }
    for (const char* url :
         {"https://a.example@b.example/f", "https://a.example.org/f", "https://a.example:1/f"}) {
        EXPECT_FALSE(is_under(url, "https://a.example")) << url;
    }
    EXPECT_FALSE(is_under("http://a.example/f", "http://a.example"));
    EXPECT_FALSE(is_under("https://a.example/f", "https://"));
}

TEST(ClientToken, NamesItsUser) {
    EXPECT_EQ(user_of_token("e30.eyJtY2RhdGFfaWQiOiJzaXA6YUBiIn0.c2ln"), "sip:a@b");
    for (const char* token :
         {"", "opaque", "e30.e30.c2ln", "e30.WzFd.c2ln", "e30.eyJtY2RhdGFfaWQiOjF9.c2ln"}) {
        EXPECT_EQ(user_of_token(token), "") << token;
    }
}

TEST(ClientProgressBar, StaysWithinItsWidth) {
    EXPECT_EQ(progress_bar({1'500'000, 6'000'000}),
              "[##########" + std::string(30, ' ') + "]  25%       1.5 MB");
    EXPECT_EQ(progress_bar({9, 1}).size(), progress_bar({9, 0}).size());
}

TEST(ClientFileTally, WaitsForEachRecipientsLastWord) {
    FileOffer sent;
    sent.wants_completion_report = true;
    ReportTally tally(sent);
    const auto count_after = [&tally](const char* reporter, FdDisposition disposition) {
        Report report;
        report.reporter = reporter;
        report.file_disposition = disposition;
        tally.note(report);
        return tally.complete();
    };
    EXPECT_EQ(count_after("sip:a@b", FdDisposition::accepted), 0);
    EXPECT_EQ(count_after("sip:a@b", FdDisposition::completed), 1);
    EXPECT_EQ(count_after("sip:a@b", FdDisposition::completed), 1);
    EXPECT_EQ(count_after("sip:c@b", FdDisposition::deferred), 2);
}

class ScriptedTransfer final : public Transfer {
public:
    ScriptedTransfer(const Channel& clock, TransferResult result)
        : clock_(clock), ends_(clock.now() + 1000), result_(std::move(result)) {}

    Progress progress() const override { return {1, 2}; }
    std::optional<TransferResult> result(Millis /*wait*/) override {
        return clock_.now() >= ends_ ? std::optional(result_) : std::nullopt;
    }

private:
    const Channel& clock_;
    Millis ends_;
    TransferResult result_;
};

class ClientReceivingFiles : public ClientListening {
protected:
    using Sent = std::vector<std::pair<Millis, FdDisposition>>;

    ClientReceivingFiles() {
        settings.reporting = {engine, {}};
        settings.files = {"inbox", "sip:engine@example.org", {storage_url}, engine};
        events.files = {
            [this](const Download& download) {
                downloads.push_back(download);
                return std::make_unique<ScriptedTransfer>(channel, outcome);
            },
            [this](const Delivery&) { questions.push_back(channel.now()); },
            [this] { return channel.now() >= answers_at ? choice : Choice::ask; }, [](const Progress&) {},
            [this](const Delivery&, const TransferResult& result) { endings.push_back(result.problem); }};
        channel.on_send = [this](const std::string& text) {
            const bool discovers = has(text, "msf-disc-req");
            if (text.starts_with("MESSAGE")) {
                channel.arrive_in(0, response_to(text, discovers ? discovery_status : "202 Accepted"));
            }
        };
        offer.conversation_id = random_uuid();
        offer.message_id = random_uuid();
        offer.payload = {codec::file_url_payload, url};
        offer.metadata = "file-selector:name:\"a%22%1B.txt\" size:12";
        offer.wants_completion_report = true;
        info.request_uri = "sip:engine@example.org";
        info.calling_user_id = "sip:dispatch@example.org";
    }

    void deliver(Millis at, const std::string& signalling, const std::string& headers = "") {
        Request request = fd_message_from({engine.identity, engine.psi});
        request.headers += headers;
        attach({{codec::media_type::info, codec::mcdata_info_text(info)},
                {codec::media_type::signalling, signalling}},
               request);
        channel.arrive_in(at, on_the_wire(request));
    }

    void deliver_offer(Millis at = 0) { deliver(at, codec::encode_fd_message(offer)); }

    void deliver_storage(Millis at, const std::string& storage) {
        codec::McdataInfo answer;
        answer.request_type = codec::request_type::discovery_response;
        answer.controller_psi = storage;
        Request request = fd_message_from({engine.identity, engine.psi});
        attach({{codec::media_type::info, codec::mcdata_info_text(answer)}}, request);
        channel.arrive_in(at, on_the_wire(request));
    }

    Sent reports_sent() const {
        Sent sent;
        for (const auto& each : channel.sent) {
            if (const std::size_t at = each.text.find("\r\n\r\n\x06"); at != std::string::npos) {
                EXPECT_TRUE(has(each.text, codec::fd_accept_contact));
                sent.emplace_back(each.at, static_cast<FdDisposition>(each.text[at + 5]));
            }
        }
        return sent;
    }

    std::string url = storage_url + "/0a1b";
    codec::FdMessage offer;
    codec::McdataInfo info;
    TransferResult outcome;
    Choice choice = Choice::ask;
    Millis answers_at = 0;
    std::string discovery_status = "200 OK";
    std::vector<Download> downloads;
    Times questions;
    Lines endings;
};

TEST_F(ClientReceivingFiles, DownloadsAMandatoryFileOnceAndUnasked) {
    offer.is_mandatory = true;
    settings.files->choice = Choice::reject;
    deliver_offer();
    deliver_offer(500);
    EXPECT_EQ(run(5000).messages, 1);
    EXPECT_EQ(reports_sent(), (Sent{{0, FdDisposition::accepted}, {1000, FdDisposition::completed}}));
    ASSERT_EQ(downloads.size(), 1);
    EXPECT_EQ(std::tuple(downloads[0].url, downloads[0].name, downloads[0].max_size),
              std::tuple(url, "a\"\x1b.txt", 12U));
    EXPECT_TRUE(has(as_text(deliveries.at(0)), "name          a\"\\x1b.txt\n"));
}

TEST_F(ClientReceivingFiles, ReportsCompletionOnlyIfAsked) {
    offer.wants_completion_report = false;
    choice = Choice::accept;
    answers_at = 59000;
    deliver_offer();
    run(70000);
    EXPECT_EQ(reports_sent(), (Sent{{59000, FdDisposition::accepted}}));
    EXPECT_EQ(endings, Lines{""});
}

TEST_F(ClientReceivingFiles, IgnoresAnAnswerAfterTdu2) {
    choice = Choice::accept;
    answers_at = 60000;
    deliver_offer();
    run(70000);
    EXPECT_EQ(reports_sent(), Sent{});
    EXPECT_TRUE(has(notes.at(0), "not answered in time"));
}

TEST_F(ClientReceivingFiles, AsksOneQuestionAtATime) {
    choice = Choice::defer;
    answers_at = 1000;
    deliver_offer();
    offer.message_id = random_uuid();
    deliver_offer();
    run(5000);
    EXPECT_EQ(questions, (Times{0, 1000}));
    ASSERT_EQ(reports_sent().size(), 2);
    EXPECT_EQ(reports_sent()[1].second, FdDisposition::deferred);
}

TEST_F(ClientReceivingFiles, DropsTheQuestionWhenTheFileIsWithdrawn) {
    choice = Choice::accept;
    answers_at = 2000;
    deliver_offer();
    deliver(1000, codec::encode_notification(codec::MessageType::fd_network_notification,
                                             {2, 0, offer.conversation_id, offer.message_id}));
    run(5000);
    EXPECT_EQ(reports_sent(), Sent{});
    EXPECT_TRUE(has(as_json(deliveries.at(1)), R"("notice":"deleted")"));
}

TEST_F(ClientReceivingFiles, DoesNotReportAFailedDownloadAsCompleted) {
    settings.files->choice = Choice::accept;
    outcome = {TransferResult::Outcome::refused, "404"};
    deliver_offer();
    EXPECT_EQ(run(5000).failed_downloads, 1);
    EXPECT_EQ(reports_sent(), (Sent{{0, FdDisposition::accepted}}));
}

TEST_F(ClientReceivingFiles, OnlyShowsTheFileOfAnotherUser) {
    offer.is_mandatory = true;
    info.request_uri = "sip:ladder@example.org";
    deliver_offer();
    EXPECT_EQ(run(5000).messages, 1);
    EXPECT_TRUE(downloads.empty());
}

TEST_F(ClientReceivingFiles, FetchesNothingOutsideTheGivenStorage) {
    offer.is_mandatory = true;
    settings.files->storages = {storage_url + "/other"};
    deliver_storage(0, storage_url);
    deliver_offer(10);
    EXPECT_EQ(run(5000).failed_downloads, 1);
    EXPECT_EQ(first_lines(), Lines(2, "SIP/2.0 200 OK"));
    EXPECT_TRUE(downloads.empty());
}

TEST_F(ClientReceivingFiles, BelievesOnlyTheStorageThatItAskedFor) {
    offer.is_mandatory = true;
    settings.files->storages.clear();
    deliver_storage(0, storage_url);
    deliver_offer(10);
    deliver_storage(100, "https://192.0.2.1:8443/other");
    offer.message_id = random_uuid();
    deliver_offer(200);
    deliver_storage(300, storage_url);
    run(5000);
    EXPECT_TRUE(has(endings.at(0), "not under the discovered storage"));
    EXPECT_EQ(reports_sent(), (Sent{{300, FdDisposition::accepted}, {1300, FdDisposition::completed}}));
}

TEST_F(ClientReceivingFiles, BelievesNoStorageFromAnotherHost) {
    offer.is_mandatory = true;
    settings.files->storages.clear();
    settings.agent.server = *Endpoint::parse("192.0.2.9:5060");
    deliver_offer();
    deliver_storage(100, storage_url);
    run(40000);
    EXPECT_EQ(endings, Lines{"no answer to the discovery came"});
}

TEST_F(ClientReceivingFiles, SaysWhyDiscoveryFailed) {
    offer.is_mandatory = true;
    settings.files->storages.clear();
    discovery_status = "404 Not Found";
    deliver_offer();
    run(5000);
    EXPECT_EQ(endings, Lines{"cannot discover the storage: 404 Not Found"});
}

TEST_F(ClientReceivingFiles, BoundsItsFilesAndDownloads) {
    offer.is_mandatory = true;
    for (std::size_t i = 0; i <= FileReceiver::max_files; ++i) {
        offer.message_id = random_uuid();
        deliver_offer();
    }
    run(100);
    EXPECT_EQ(downloads.size(), FileReceiver::max_downloads);
    EXPECT_EQ(std::ranges::count(first_lines(), "SIP/2.0 500 Too many files to download"), 1);
    EXPECT_EQ(endings, Lines(FileReceiver::max_files, "interrupted"));
}

TEST_F(ClientReceivingFiles, ShowsATerminationWithItsReason) {
    offer.termination = codec::Termination::transmission_stopped;
    deliver(0, codec::encode_fd_message(offer), "Reason: SIP;cause=200;text=\"time is up\"\r\n");
    deliver(10, codec::encode_fd_message(offer).substr(0, 40));
    run(100);
    ASSERT_EQ(deliveries.size(), 1);
    EXPECT_TRUE(has(as_text(deliveries[0]), "transmission-stopped\n  reason        time is up\n"));
    EXPECT_EQ(problems, Lines{"FD message is cut short"});
}

TEST_F(ClientReceivingFiles, ReadsTheMetadataThatItWrites) {
    FileOffer sent;
    sent.url = url;
    sent.name = "50% \"off\"\r\nsize:1";
    sent.size = 5'000'000'000;
    sent.available_until = 1'700'000'000;
    channel.arrive_in(0, on_the_wire(fd_request({engine, "sip:crew@example.org", true, "", ""}, sent)));
    run(100);
    const FileOffer& read = deliveries.at(0).offer.value();
    EXPECT_EQ(std::tie(read.url, read.name, read.size, read.available_until),
              std::tie(sent.url, sent.name, sent.size, sent.available_until));
}

}  // namespace
}  // namespace mcdatad::client
