#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/directory/directory.hpp"

namespace mcdatad::directory {

using Lines = std::vector<std::string>;

// Each document's root stands on line 1, with `content` directly after its start tag.
inline std::string service_document(const std::string& content) {
    return "<service-configuration-info xmlns='urn:3gpp:ns:mcdataServiceConfig:1.0'>"
           "<service-configuration-params domain='x'><on-network>" +
           content + "</on-network></service-configuration-params></service-configuration-info>";
}

inline std::string group_document(const std::string& content) {
    return "<group xmlns='urn:oma:xml:poc:list-service' xmlns:cp='urn:ietf:params:xml:ns:common-policy' "
           "xmlns:gi='urn:3gpp:ns:mcpttGroupInfo:1.0' xmlns:oxe='urn:oma:xml:xdm:extensions'>" +
           content + "</group>";
}

inline std::string group_element(const std::string& id, const Lines& members,
                                 const std::string& content = "") {
    std::string text = "<list-service uri='" + id + "'><list>";
    for (const std::string& member : members) {
        text += "<entry uri='" + member + "'/>";
    }
    return text + "</list>" + content + "</list-service>";
}

inline std::string profile_document(const std::string& owner, const std::string& content) {
    return "<mcdata-user-profile xmlns='urn:3gpp:ns:mcdata:user-profile:1.0' "
           "xmlns:cp='urn:ietf:params:xml:ns:common-policy' XUI-URI='" +
           owner + "'>" + content + "</mcdata-user-profile>";
}

inline Lines described(std::span<const sip::Target> targets) {
    Lines lines;
    for (const sip::Target& target : targets) {
        lines.push_back(std::string(target.uri()) + ' ' + std::string(target.label()));
    }
    return lines;
}

// A temporary site that starts with only a service configuration. Messages name files relative to it.
class Site : public testing::Test {
protected:
    void SetUp() override {
        std::string name = testing::TempDir() + "site-XXXXXX";
        ASSERT_NE(mkdtemp(name.data()), nullptr);
        folder = name;
        write("service-config.xml", service_document(""));
    }
    void TearDown() override { std::filesystem::remove_all(folder); }

    void write(const std::string& name, const std::string& bytes) const {
        std::filesystem::create_directories((folder / name).parent_path());
        std::ofstream(folder / name, std::ios::binary) << bytes;
    }
    void write_groups(const std::string& content) const { write("groups/g.xml", group_document(content)); }
    void write_subscribers(const std::string& rows) const {
        write("subscribers.csv", "mcdata_id,public_identity,client_id,groups\n" + rows);
    }

    Directory load() {
        warnings.clear();
        Directory directory = Directory::load(folder, remotes, warnings);
        for (std::string& warning : warnings) {
            warning = relative(warning);
        }
        return directory;
    }

    std::string fault() {
        try {
            load();
        } catch (const InputError& error) {
            return relative(error.what());
        }
        return "loaded";
    }

    std::filesystem::path folder;
    std::vector<RemoteFunction> remotes;
    Lines warnings;

private:
    std::string relative(const std::string& message) const {
        return message.substr(folder.native().size() + 1);
    }
};

}  // namespace mcdatad::directory
